import type { Duplex } from 'node:stream';
import { inStep } from '../in-step.js';
import { MAX_HEADER_BYTES, type Timeouts } from '../timeouts.js';
import { CONNECTION_WINDOW, MAX_STREAMS, MAX_UNSENT_BYTES, SETTINGS_COST, STREAM_WINDOW } from './bounds.js';
import { type FrameHandler, FrameReader } from './frame-reader.js';
import { HpackDecoder } from './hpack/decoder.js';
import { Output } from './output.js';
import {
  ConnectionError,
  DEFAULT_WINDOW,
  ErrorCode,
  Flag,
  Frame,
  MAX_PAYLOAD,
  MAX_STREAM_ID,
  MAX_WINDOW,
  protocolError,
  Setting,
} from './protocol.js';
import { RequestHead } from './request-head.js';
import { type StreamHost, Streams } from './streams.js';

const SETTINGS = [
  [Setting.maxConcurrentStreams, MAX_STREAMS],
  [Setting.initialWindowSize, STREAM_WINDOW],
  [Setting.maxHeaderListSize, MAX_HEADER_BYTES],
];
const LAST_PING = Buffer.from('stopping');
/** Closing a socket that has unread bytes resets it, which could overtake the GOAWAY. So the client may close first. */
const CLOSING_TICKS = 2;

export interface ConnectionHost extends StreamHost {
  readonly timeouts: Timeouts;
}

const flushSoon = inStep<Http2Connection>(queueMicrotask, (connection) => connection.flush());

/** One HTTP/2 connection, from just after the client's first 24 bytes: its socket, its settings and its end. */
export class Http2Connection implements FrameHandler {
  private readonly socket: Duplex;
  private readonly host: ConnectionHost;
  private readonly reader = new FrameReader(this);
  private readonly decoder = new HpackDecoder();
  private readonly output = new Output(() => flushSoon(this));
  private readonly streams: Streams;
  /** `warned`: told to open no more streams. `finishing`: ends with its last stream. */
  private state: 'serving' | 'warned' | 'finishing' | 'ended' = 'serving';
  /** What a GOAWAY has named as the last stream. A later one must not name a higher. */
  private lastServed = MAX_STREAM_ID;
  private writing = false;
  private idleMillis = 0;
  private closingTicks = 0;

  constructor(socket: Duplex & { readonly remoteAddress?: string }, host: ConnectionHost) {
    const { output } = this;
    this.socket = socket;
    this.host = host;
    this.streams = new Streams(output, host, socket.remoteAddress);
    output.begin(Frame.settings, 0, 0);
    for (const [setting, value] of SETTINGS) {
      output.byte(0);
      output.byte(setting);
      output.uint32(value);
    }
    output.end();
    output.numberFrame(Frame.windowUpdate, 0, CONNECTION_WINDOW - DEFAULT_WINDOW);
    const end = (): void => this.end();
    socket
      .on('data', (chunk: Buffer) => this.read(chunk))
      .on('end', end)
      .on('close', end)
      .resume();
  }

  /** Tells the client to open no more streams. Those that it opens before it hears this are served. */
  warn(): void {
    if (this.state !== 'serving') return;
    this.state = 'warned';
    this.goAway(MAX_STREAM_ID, ErrorCode.none, '');
    this.ping(0, LAST_PING);
  }

  /** Whether the client has yet to confirm the warning, and so may still have requests on their way. */
  get isUnconfirmed(): boolean {
    return this.state === 'warned';
  }

  /** Refuses new streams, and ends once the open ones are answered. */
  finish(): void {
    if (this.state === 'finishing' || this.state === 'ended') return;
    this.state = 'finishing';
    this.streams.refusing = true;
    this.goAway(this.streams.lastId, ErrorCode.none, '');
  }

  /** Called every `timeouts.tick`. */
  tick(): void {
    const { reader, streams, socket } = this;
    const { tick, request, idle, stalled } = this.host.timeouts;
    if (this.state === 'ended') {
      if (socket.writableFinished && ++this.closingTicks >= CLOSING_TICKS) socket.destroy();
      return;
    }
    reader.waitedMillis = reader.isWaiting && !socket.isPaused() ? reader.waitedMillis + tick : 0;
    this.idleMillis = streams.open.size === 0 ? this.idleMillis + tick : 0;
    const stalledStreams = streams.sender.stalled(tick, stalled);
    if (reader.waitedMillis > request)
      this.fail(ErrorCode.enhanceYourCalm, 'A frame took too long to arrive.');
    else if (streams.sender.stalledMillis > stalled && streams.areAllBlocked)
      this.fail(ErrorCode.enhanceYourCalm, 'The answers are not being read.');
    else {
      for (const stream of stalledStreams) streams.reset(stream, ErrorCode.cancel);
      try {
        streams.tick(tick);
      } catch (error) {
        this.failWith(error);
      }
      if (this.idleMillis > idle) this.finish();
    }
  }

  /** One write is under way at a time. What is made meanwhile goes in the next. */
  flush(): void {
    const { socket, output } = this;
    if (this.writing || !socket.writable) return;
    if (this.state === 'finishing' && this.streams.open.size === 0) this.state = 'ended';
    if (output.length > 0) {
      this.writing = true;
      socket.write(output.take(), this.written);
    } else if (this.state === 'ended') socket.end();
  }

  onHeaders(id: number, bytes: Buffer, start: number, end: number, last: boolean, circular: boolean): void {
    const head = new RequestHead();
    // Even a block that is of no use is decoded, as it may change the table.
    this.decoder.decode(bytes, start, end, head);
    this.idleMillis = 0;
    this.streams.onHeaders(id, head, last, circular);
  }

  onData(id: number, bytes: Buffer, start: number, end: number, last: boolean, padding: number): void {
    this.streams.onData(id, bytes, start, end, last, padding);
  }

  onReset(id: number): void {
    this.streams.onReset(id);
  }

  onPriority(id: number, fault: number | undefined): void {
    this.onOther();
    if (fault !== undefined) this.streams.reject(id, fault);
  }

  onWindowUpdate(id: number, increment: number): void {
    this.onOther();
    if (id !== 0) this.streams.onWindowUpdate(id, increment);
    else if (increment === 0) throw protocolError('A window must grow by more than 0.');
    else if (!this.streams.sender.widen(undefined, increment)) throw windowTooLarge();
  }

  onSettings(payload: Buffer): void {
    const { sender, open, overhead } = this.streams;
    overhead.spend(SETTINGS_COST);
    let window: number | undefined;
    for (let at = 0; at < payload.length; at += 6) {
      const setting = payload.readUInt16BE(at);
      const value = payload.readUInt32BE(at + 2);
      if (setting === Setting.headerTableSize) sender.encoder.limit(value);
      else if (setting === Setting.initialWindowSize) {
        if (value > MAX_WINDOW) throw windowTooLarge();
        window = value;
      } else if (
        (setting === Setting.enablePush && value > 1) ||
        (setting === Setting.maxFrameSize && (value < MAX_PAYLOAD || value >= 2 ** 24))
      )
        throw protocolError(`Setting ${setting} cannot be ${value}.`);
    }
    if (window !== undefined && !sender.setInitialWindow(window, open.values())) throw windowTooLarge();
    this.output.begin(Frame.settings, Flag.ack, 0);
    this.output.end();
  }

  onPing(payload: Buffer, ack: boolean): void {
    this.onOther();
    if (!ack) this.ping(Flag.ack, payload);
    else if (this.state === 'warned' && payload.equals(LAST_PING)) this.finish();
  }

  onGoAway(): void {
    this.onOther();
    this.finish();
  }

  onOther(): void {
    this.streams.overhead.spend();
  }

  private read(chunk: Buffer): void {
    if (this.state === 'ended') return;
    try {
      this.reader.read(chunk);
      this.streams.sender.sendBlocked();
    } catch (error) {
      this.failWith(error);
    }
    if (this.output.length > MAX_UNSENT_BYTES) this.socket.pause();
    if (this.state === 'finishing') flushSoon(this);
  }

  private readonly written = (): void => {
    this.writing = false;
    this.output.release();
    this.streams.sender.sendBlocked();
    this.flush();
    if (this.socket.isPaused()) this.socket.resume();
  };

  private ping(flags: number, payload: Buffer): void {
    this.output.begin(Frame.ping, flags, 0);
    this.output.bytes(payload);
    this.output.end();
  }

  private goAway(lastId: number, code: number, reason: string): void {
    const { output } = this;
    this.lastServed = Math.min(this.lastServed, lastId);
    output.begin(Frame.goAway, 0, 0);
    output.uint32(this.lastServed);
    output.uint32(code);
    output.utf8(reason);
    output.end();
  }

  private failWith(error: unknown): void {
    if (error instanceof ConnectionError) this.fail(error.code, error.message);
    else {
      this.host.onFault(error);
      this.fail(ErrorCode.internal, 'Internal error.');
    }
  }

  private fail(code: number, reason: string): void {
    this.goAway(this.streams.lastId, code, reason);
    this.end();
  }

  private end(): void {
    this.state = 'ended';
    this.streams.closeAll();
    flushSoon(this);
  }
}

function windowTooLarge(): ConnectionError {
  return new ConnectionError(ErrorCode.flowControl, 'A window is larger than 2^31-1.');
}
