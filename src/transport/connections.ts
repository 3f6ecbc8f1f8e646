import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { FastLane } from './fast-lane.js';
import type { Timeouts } from './timeouts.js';

export interface Connection {
  readonly socket: Socket;
  /** Unset until its first bytes have told. */
  protocol?: 'http1' | 'http2' | 'peer';
  lane?: FastLane;
  /** Once this is over, Node keeps the socket for as long as the client neither reads nor closes. */
  session?: Http2Session;
  /** How long it has been without a protocol, past its session, or without progress on what there is to send. */
  stuckMillis: number;
  sent: number;
}

/** The open connections, watched from one timer: that is cheaper than a timer each, refreshed on every read and write. */
export class Connections {
  private readonly open = new Set<Connection>();
  private readonly timeouts: Timeouts;
  private readonly timer: NodeJS.Timeout;

  constructor(timeouts: Timeouts) {
    this.timeouts = timeouts;
    this.timer = setInterval(() => {
      for (const connection of this.open) this.tick(connection);
    }, timeouts.tick).unref();
  }

  get size(): number {
    return this.open.size;
  }

  add(socket: Socket): Connection {
    const connection: Connection = {
      socket,
      protocol: undefined,
      lane: undefined,
      session: undefined,
      stuckMillis: 0,
      sent: 0,
    };
    this.open.add(connection);
    socket.on('error', () => socket.destroy()).on('close', () => this.open.delete(connection));
    return connection;
  }

  /** Ends each once its answers are written. HTTP/2 sessions end their own. */
  end(): void {
    for (const { socket, protocol } of this.open) if (protocol !== 'http2') socket.destroySoon();
  }

  destroy(): void {
    clearInterval(this.timer);
    for (const { socket } of this.open) socket.destroy();
  }

  private tick(connection: Connection): void {
    const { socket, protocol, session } = connection;
    const { tick, request, stalled } = this.timeouts;
    const sent = socket.writableLength === 0 ? -1 : socket.bytesWritten - socket.writableLength;
    const stuck = protocol === undefined || session?.destroyed || (sent >= 0 && sent === connection.sent);
    connection.sent = sent;
    connection.stuckMillis = stuck ? connection.stuckMillis + tick : 0;
    if (connection.stuckMillis > (protocol === undefined ? request : stalled)) socket.destroy();
    else connection.lane?.tick();
  }
}
