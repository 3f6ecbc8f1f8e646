import type { Socket } from 'node:net';
import type { HotExchange, HotRoutes } from '../api/hot.js';
import type { HttpAnswer } from '../api/responses.js';
import type { Ticket } from '../limits/verdict.js';
import { NO_BYTES } from './bytes.js';
import { probeHalfClosed } from './half-close.js';
import { inStep } from './in-step.js';
import { mayBegin, type Recognised, recognise } from './recognise.js';
import { serialise } from './serialise.js';
import type { Timeouts } from './timeouts.js';

/** Reading stops while a connection has this many requests unanswered, or this much that is not the lane's. */
const MAX_PIPELINED = 1024;
const MAX_UNREAD = 64 * 1024;
/** Each this much of a body counts as one more request, as a batch's answer may be 200 times as long as it is. */
const BYTES_A_REQUEST = 64;
/** A request that arrives in more pieces than this is left to llhttp, which does not start over with each. */
const MAX_PIECES = 8;
const MAX_KEPT = 1024;

export interface FastLaneHost {
  readonly hot: HotRoutes;
  readonly timeouts: Timeouts;
  /** While draining, `node:http` answers, and tells clients to close. */
  readonly draining: boolean;
  /** Takes the socket for good, paused, with its unread bytes put back. */
  handOver(socket: Socket): void;
  /** Hears of a fault in Weir itself, which ends one connection. */
  onFault(error: unknown): void;
}

const readSoon = inStep<FastLane>(setImmediate, (lane) => lane.readArrived());
const writeSoon = inStep<FastLane>(queueMicrotask, (lane) => lane.writeAnswers());

class FastExchange implements HotExchange {
  gone = false;
  ticket: Ticket | undefined = undefined;
  /** The answer, once there is one. */
  text: string | undefined = undefined;
  next: FastExchange | undefined = undefined;
  readonly method: string;
  readonly rawKey: string;
  readonly rawQuery: string;
  readonly authorization: string | undefined;
  readonly correlationId: string | undefined;
  readonly rateKey: string | undefined;
  readonly body: Buffer;
  private readonly lane: FastLane;

  constructor(lane: FastLane, request: Recognised, body: Buffer) {
    this.lane = lane;
    this.method = request.method;
    this.rawKey = request.rawKey;
    this.rawQuery = request.rawQuery;
    this.authorization = request.fields.authorization;
    this.correlationId = request.fields.correlationId;
    this.rateKey = request.fields.rateKey;
    this.body = body;
  }

  get weight(): number {
    return 1 + Math.floor(this.body.length / BYTES_A_REQUEST);
  }

  isGone(): boolean {
    return this.gone || this.lane.closed;
  }

  respond(answer: HttpAnswer): void {
    this.text = serialise(answer, this.method === 'HEAD');
    this.lane.answered();
  }
}

/**
 * Serves plain HTTP/1.1 requests for the hot routes straight from one socket. It never guesses and never
 * rejects: at the first byte of anything else it finishes what is in flight and gives the socket to `node:http`.
 */
export class FastLane {
  private readonly socket: Socket;
  private readonly host: FastLaneHost;
  /** The requests whose answers are not yet written, oldest first. */
  private first: FastExchange | undefined = undefined;
  private last: FastExchange | undefined = undefined;
  /** The sum of their weights. */
  private unwritten = 0;
  /** Read from the socket in this turn, and not yet looked at. */
  private arrived: Buffer | undefined = undefined;
  private unread = '';
  private lastFields: Recognised['fields'] | undefined = undefined;
  private pieces = 0;
  private state: 'serving' | 'leaving' | 'ended' | 'left' = 'serving';
  private flushDue = false;
  private quietMillis = 0;

  private readonly onData = (chunk: Buffer): void => {
    const first = this.arrived === undefined;
    this.arrived = this.arrived === undefined ? chunk : Buffer.concat([this.arrived, chunk]);
    if (first) readSoon(this);
    else this.readArrived();
  };
  private readonly onEnd = (): void => this.ended();
  private readonly onClose = (): void => this.hangUp(() => true);
  private readonly flush = (): void => this.writeAnswers();

  constructor(socket: Socket, host: FastLaneHost) {
    this.socket = socket;
    this.host = host;
    socket
      .on('data', this.onData)
      .on('end', this.onEnd)
      .on('close', this.onClose)
      .on('drain', this.flush)
      .resume();
  }

  get closed(): boolean {
    return this.socket.destroyed;
  }

  /** Called every `timeouts.tick`. */
  tick(): void {
    if (this.state === 'left') return;
    const { timeouts } = this.host;
    this.quietMillis = this.unwritten > 0 ? 0 : this.quietMillis + timeouts.tick;
    if (this.quietMillis > timeouts.idle) this.socket.destroy();
    else if (this.state === 'serving' && this.unread !== '' && this.quietMillis > timeouts.tick) {
      // `node:http` times a request that is slow to arrive.
      this.state = 'leaving';
      this.settle();
    }
  }

  answered(): void {
    if (!this.flushDue) writeSoon(this);
    this.flushDue = true;
  }

  readArrived(): void {
    const { arrived } = this;
    if (arrived === undefined || this.socket.destroyed) return;
    this.arrived = undefined;
    const text = this.unread + arrived.toString('latin1');
    this.quietMillis = 0;
    if (this.host.draining) this.state = 'leaving';
    const served = this.state === 'serving' ? this.serve(text) : 0;
    this.unread = served === text.length ? '' : text.slice(served);
    this.pieces = served > 0 ? 0 : this.pieces + 1;
    if (this.unread !== '' && (this.pieces >= MAX_PIECES || !mayBegin(this.unread, this.host.hot)))
      this.state = 'leaving';
    this.settle();
  }

  /** Serves the requests at the start of the text, and returns where they end. */
  private serve(text: string): number {
    let at = 0;
    while (at < text.length) {
      const request = recognise(text, at, this.host.hot, this.lastFields);
      if (request === undefined || request.end > text.length) break;
      at = request.end;
      // They keep the whole text alive, so those of a long one are not kept.
      this.lastFields = text.length <= MAX_KEPT ? request.fields : undefined;
      const body =
        at === request.bodyStart ? NO_BYTES : Buffer.from(text.slice(request.bodyStart, at), 'latin1');
      const exchange = this.enqueue(new FastExchange(this, request, body));
      try {
        exchange.ticket = request.route.serve(exchange);
      } catch (error) {
        this.host.onFault(error);
        this.socket.destroy();
        break;
      }
    }
    return at;
  }

  private enqueue(exchange: FastExchange): FastExchange {
    if (this.last === undefined) this.first = exchange;
    else this.last.next = exchange;
    this.last = exchange;
    this.unwritten += exchange.weight;
    return exchange;
  }

  writeAnswers(): void {
    this.flushDue = false;
    let text = '';
    for (; this.first?.text !== undefined; this.first = this.first.next) {
      text += this.first.text;
      this.unwritten -= this.first.weight;
    }
    if (this.first === undefined) this.last = undefined;
    if (text !== '' && this.socket.writable) this.socket.write(text, 'latin1');
    this.settle();
  }

  /** Reads, stops reading, closes or leaves, as things now stand. */
  private settle(): void {
    const { socket, state } = this;
    if (state === 'left' || socket.destroyed) return;
    if (state === 'ended') {
      if (this.unwritten === 0) socket.end();
    } else if (state === 'leaving' && this.unwritten === 0) this.leave();
    else if (state === 'leaving' && !this.hasWaiter()) this.putBack();
    else if (this.unwritten >= MAX_PIPELINED || this.unread.length >= MAX_UNREAD || socket.writableNeedDrain)
      socket.pause();
    else if (socket.isPaused()) socket.resume();
  }

  /** While a request may be waiting the lane reads on, as that is the only way to see its caller hang up. */
  private hasWaiter(): boolean {
    let exchange = this.first;
    while (exchange !== undefined && (exchange.ticket === undefined || exchange.text !== undefined))
      exchange = exchange.next;
    return exchange !== undefined;
  }

  private putBack(): void {
    if (!this.socket.readableEnded) this.socket.pause().off('data', this.onData).unshift(this.takeUnread());
  }

  private takeUnread(): Buffer {
    const unread = Buffer.from(this.unread, 'latin1');
    const bytes = this.arrived === undefined ? unread : Buffer.concat([unread, this.arrived]);
    this.unread = '';
    this.arrived = undefined;
    return bytes;
  }

  private leave(): void {
    const { socket } = this;
    this.state = 'left';
    this.putBack();
    socket
      .off('data', this.onData)
      .off('end', this.onEnd)
      .off('close', this.onClose)
      .off('drain', this.flush);
    this.host.handOver(socket);
    if (!socket.readableEnded) return;
    // Nothing can be put back into a stream that has ended, so its last events are repeated.
    socket.emit('data', this.takeUnread());
    socket.emit('end');
  }

  /** A client that has only stopped sending still gets its answers, unless it waits: see `api/caller.ts`. */
  private ended(): void {
    this.readArrived();
    if (this.state === 'left') return;
    this.state = this.unread === '' ? 'ended' : 'leaving';
    if (this.unwritten > 0) probeHalfClosed(this.socket, true);
    this.hangUp((exchange) => exchange.ticket !== undefined);
    this.settle();
  }

  private hangUp(applies: (exchange: FastExchange) => boolean): void {
    const leaving: FastExchange[] = [];
    for (let exchange = this.first; exchange !== undefined; exchange = exchange.next) {
      if (exchange.text === undefined && !exchange.gone && applies(exchange)) leaving.push(exchange);
    }
    for (const exchange of leaving.reverse()) {
      exchange.gone = true;
      exchange.ticket?.cancel();
    }
  }
}
