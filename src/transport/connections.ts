import type { Socket } from 'node:net';
import type { FastLane } from './fast-lane.js';
import type { Http2Connection } from './http2/connection.js';
import type { Timeouts } from './timeouts.js';

/** How long a stop waits for HTTP/2 clients to confirm that they have seen its warning. */
const CONFIRM_MILLIS = 1000;

export interface Connection {
  readonly socket: Socket;
  /** Unset until its first bytes have told. */
  protocol?: 'http1' | 'http2' | 'peer';
  lane?: FastLane;
  http2?: Http2Connection;
  /** How long it has been without a protocol, or without progress on what there is to send. */
  stuckMillis: number;
  sent: number;
}

/** The open connections, watched from one timer: that is cheaper than a timer each, refreshed on every read and write. */
export class Connections {
  private readonly open = new Set<Connection>();
  private readonly timeouts: Timeouts;
  private readonly timer: NodeJS.Timeout;
  private warnedAt = -Infinity;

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
      http2: undefined,
      stuckMillis: 0,
      sent: 0,
    };
    this.open.add(connection);
    socket.on('error', () => socket.destroy()).on('close', () => this.open.delete(connection));
    return connection;
  }

  /** Tells each HTTP/2 client to open no more streams. */
  warn(): void {
    this.warnedAt = performance.now();
    for (const { http2 } of this.open) http2?.warn();
  }

  /** How many of the clients that were just warned may still have requests on their way. */
  get unconfirmed(): number {
    if (performance.now() - this.warnedAt > CONFIRM_MILLIS) return 0;
    return [...this.open].filter(({ http2 }) => http2?.isUnconfirmed).length;
  }

  /** Ends each once its answers are written. */
  end(): void {
    for (const { socket, http2 } of this.open) {
      if (http2 === undefined) socket.destroySoon();
      else http2.finish();
    }
  }

  destroy(): void {
    clearInterval(this.timer);
    for (const { socket } of this.open) socket.destroy();
  }

  private tick(connection: Connection): void {
    const { socket, protocol } = connection;
    const { tick, request, stalled } = this.timeouts;
    const sent = socket.writableLength === 0 ? -1 : socket.bytesWritten - socket.writableLength;
    const stuck = protocol === undefined || (sent >= 0 && sent === connection.sent);
    connection.sent = sent;
    connection.stuckMillis = stuck ? connection.stuckMillis + tick : 0;
    if (connection.stuckMillis > (protocol === undefined ? request : stalled)) socket.destroy();
    else (connection.lane ?? connection.http2)?.tick();
  }
}
