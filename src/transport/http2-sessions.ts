import type { Http2Session, ServerHttp2Stream } from 'node:http2';
import { SessionLoad } from './session-load.js';
import type { Timeouts } from './timeouts.js';

const QUIET_TICKS = 10;

/**
 * After some protocol errors, and after a flood of resets, Node 20 stops reading a connection without closing it or
 * raising any event. Only a ping that goes unanswered shows it.
 */
function ping(session: Http2Session, load: SessionLoad): void {
  if (load.pingedMillis !== undefined || session.closed || session.destroyed) return;
  load.pingedMillis = 0;
  session.ping(() => {
    load.pingedMillis = undefined;
  });
}

/** The HTTP/2 connections of one I/O thread: a bound on all their streams, and an end for idle and stalled ones. */
export class Http2Sessions {
  private readonly loads = new Map<Http2Session, SessionLoad>();
  private readonly maxStreams: number;
  private readonly timeouts: Timeouts;
  private streams = 0;

  constructor(maxStreams: number, timeouts: Timeouts) {
    this.maxStreams = maxStreams;
    this.timeouts = timeouts;
    setInterval(() => this.tick(), timeouts.tick).unref();
  }

  /** Returns the way to count one of the session's streams in. That gives nothing if there is no room for it. */
  add(session: Http2Session): (stream: ServerHttp2Stream) => SessionLoad | undefined {
    const load = new SessionLoad();
    this.loads.set(session, load);
    session.once('close', () => this.loads.delete(session));
    const closed = (): void => {
      this.streams--;
      load.open--;
      load.quietMillis = 0;
      load.stalledMillis = 0;
    };
    return (stream) => {
      if (this.streams >= this.maxStreams) return undefined;
      this.streams++;
      load.open++;
      load.deciding++;
      load.quietMillis = 0;
      stream.on('close', closed);
      return load;
    };
  }

  /** Tells each client to open no more streams. Those that are open get their answers. */
  close(): void {
    for (const session of this.loads.keys()) session.close();
  }

  private tick(): void {
    const { tick, idle, stalled } = this.timeouts;
    for (const [session, load] of this.loads) {
      load.closeAnswered();
      load.quietMillis += tick;
      load.stalledMillis = load.waitsForReader ? load.stalledMillis + tick : 0;
      if (load.pingedMillis !== undefined) load.pingedMillis += tick;
      const stuck = Math.max(load.stalledMillis, load.pingedMillis ?? 0) > stalled;
      if (stuck || (load.open === 0 && load.quietMillis > idle)) session.destroy();
      else if (load.quietMillis % (QUIET_TICKS * tick) === 0) ping(session, load);
    }
  }
}
