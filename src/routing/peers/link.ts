import type { Socket } from 'node:net';
import type { Recipient, Requests } from '../../actors/mail/batch.js';
import { Failure, messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { Outcome } from '../../limits/verdict.js';
import { type Peer, parseStatus } from '../hand-over/status.js';
import { Outbox } from '../outbox.js';
import type { Undelivered } from '../undelivered.js';
import { type DialOptions, dial } from './dial.js';
import { answersIn, encodeFrame, type Frame, FrameReader, MAX_FRAME_BYTES } from './frames.js';
import { toOldOwner } from './old-owner.js';
import { describeOtherProtocol, OPENING_BYTES } from './other-protocol.js';
import {
  HEARTBEAT_MILLIS,
  type Identity,
  isProof,
  MAX_UNSENT_BYTES,
  newChallenge,
  PEER_PREFACE,
  prove,
  SILENCE_MILLIS,
  UNLISTED,
} from './protocol.js';

/** While a peer is expected to answer a first attempt, its messages wait this long for the link. */
const HOLD_MILLIS = 600;

export interface LinkOptions extends DialOptions, Identity {
  /** This instance's. */
  readonly workers: Recipient;
  readonly maxWaiters: number;
  readonly undelivered: Undelivered;
  readonly log: Log;
  /** A link has come up or gone down, or has brought a status. */
  linkChanged(): void;
}

/** The forwarder's end: a standing connection to one peer, as a mailbox. It reconnects by itself. */
export class Link implements Peer {
  readonly url: string;
  readonly outbox: Outbox;
  reachable = false;
  /** Why it is not. */
  error: string | undefined;
  /** The peer's, as of its latest heartbeat. */
  fingerprint: string | undefined;
  /** As of its latest greeting. */
  handsOver = false;
  status: Peer['status'];
  pending = true;
  /** When it was last lost, by `performance.now`. */
  lostAt = performance.now();
  private readonly options: LinkOptions;
  private timer: NodeJS.Timeout | undefined;
  private socket: Socket | undefined;
  private dialling = false;
  private closed = false;
  private failures = 0;
  private heardAt = 0;
  private stamp = 0;
  private holding: { timer: NodeJS.Timeout; over: () => void } | undefined;

  constructor(url: string, options: LinkOptions) {
    this.url = url;
    this.options = options;
    this.outbox = new Outbox(options.maxWaiters, options.undelivered);
  }

  get refusesAddress(): boolean {
    return this.error?.includes(UNLISTED) ?? false;
  }

  /** The peer is thought to be up: connects now, and holds its messages until that succeeds, fails or takes too long. */
  async expect(): Promise<void> {
    if (this.reachable || this.closed || this.holding !== undefined) return;
    // After a pause of this process, timers run before sockets are read: answers that have come must count first.
    this.timer ??= setInterval(() => setImmediate(() => this.beat()), HEARTBEAT_MILLIS).unref();
    this.outbox.hold();
    await new Promise<void>((over) => {
      const timer = setTimeout(() => this.fail(this.error ?? 'it has not answered yet'), HOLD_MILLIS);
      this.holding = { timer, over };
      this.connect();
    });
  }

  close(): void {
    this.closed = true;
    clearInterval(this.timer);
    this.drop('it has left the cluster');
  }

  private beat(): void {
    if (this.closed) return;
    if (this.socket === undefined) this.connect();
    else if (performance.now() - this.heardAt > SILENCE_MILLIS) this.drop('it has gone silent');
    else if (this.reachable) this.send({});
  }

  private connect(): void {
    if (this.dialling || this.socket !== undefined) return;
    this.dialling = true;
    dial(this.url, this.failures, this.options)
      .finally(() => {
        this.dialling = false;
      })
      .then((socket) => (this.closed ? socket.destroy() : this.use(socket)))
      .catch((error) => this.drop(messageOf(error)));
  }

  private use(socket: Socket): void {
    const reader = new FrameReader();
    const challenge = newChallenge();
    const began = performance.now();
    let greeted = false;
    let opening = Buffer.alloc(0);
    const lose = (reason: string): void => {
      if (this.socket !== socket) return;
      this.drop(greeted || opening.length === 0 ? reason : describeOtherProtocol(opening));
    };
    this.socket = socket;
    this.heardAt = performance.now();
    const ended = (reason: string): void => {
      // A peer that closes a link may be well, as when it was this instance that stood still. A new attempt tells.
      const isWorthRetrying =
        this.socket === socket && this.status && this.heardAt - began > HEARTBEAT_MILLIS;
      lose(reason);
      if (!isWorthRetrying) return;
      this.pending = true;
      this.connect();
    };
    socket.on('error', (error) => ended(error.message));
    socket.on('close', () => ended('it closed the connection'));
    socket.on('data', (chunk: Buffer) => {
      this.heardAt = performance.now();
      if (!greeted) opening = Buffer.concat([opening, chunk]).subarray(0, OPENING_BYTES);
      try {
        for (const frame of reader.read(chunk)) {
          if (this.socket !== socket) return;
          this.stamp = frame.stamp;
          if (this.reachable) this.receive(frame);
          else if (greeted) this.welcomed(frame, challenge, reader);
          else this.greet(frame, challenge);
          greeted = true;
        }
      } catch (error) {
        lose(messageOf(error));
      }
    });
    socket.write(PEER_PREFACE);
  }

  private greet({ body }: Frame, challenge: string): void {
    const { self, secret, fingerprint, handsOver } = this.options;
    this.send({
      from: self,
      fingerprint,
      handsOver,
      challenge,
      proof: prove(secret, 'forwarder', body.challenge),
    });
  }

  private welcomed(frame: Frame, challenge: string, reader: FrameReader): void {
    const { secret, log } = this.options;
    if (frame.body.refused !== undefined) throw new Error(`it refused the link: ${frame.body.refused}`);
    if (secret !== undefined && !isProof(frame.body.proof, secret, 'owner', challenge)) {
      throw new Error('it does not hold the same --cluster-secret');
    }
    reader.maxBytes = MAX_FRAME_BYTES;
    this.stopHolding();
    this.reachable = true;
    this.error = undefined;
    log.info('Peer is reachable', { peer: this.url });
    this.handsOver = frame.body.handsOver === true;
    if (!this.handsOver) this.learn(null);
    this.receive(frame);
    this.outbox.open(
      frame.body.version === undefined ? this.toOldOwner() : (requests) => this.forward(requests),
    );
  }

  private forward({ keys, calls, options, takes }: Requests): void {
    this.send({ keys, calls, options }, takes);
  }

  /** What comes of a batch after the link was lost is dropped, as the outbox has answered it. */
  private toOldOwner(): (requests: Requests) => void {
    const { socket } = this;
    return toOldOwner(
      this.options.workers,
      (requests) => this.socket === socket && this.forward(requests),
      (answers) => this.socket === socket && this.outbox.receive(answers),
    );
  }

  private receive(frame: Frame): void {
    const { fingerprint, status } = frame.body;
    if (typeof fingerprint === 'string') this.fingerprint = fingerprint;
    if (status !== undefined) this.learn(parseStatus(status));
    this.outbox.receive(answersIn(frame));
  }

  private learn(status: Peer['status']): void {
    if (status === this.status && !this.pending) return;
    this.status = status;
    this.pending = false;
    this.options.linkChanged();
  }

  private send(body: object, cells?: Float64Array): void {
    const { socket } = this;
    socket?.write(encodeFrame(this.stamp, body, cells));
    if (socket && socket.writableLength > MAX_UNSENT_BYTES) socket.destroy(new Error('it does not keep up'));
  }

  private drop(reason: string): void {
    this.socket?.destroy();
    this.socket = undefined;
    if (this.reachable) this.lostAt = performance.now();
    else this.failures++;
    this.reachable = false;
    this.fingerprint = undefined;
    if (this.status !== null) this.learn(undefined);
    this.fail(reason);
  }

  private fail(reason: string): void {
    this.stopHolding();
    if (reason !== this.error && !this.closed)
      this.options.log.warn('Peer is unreachable', { peer: this.url, reason });
    this.error = reason;
    const failure = new Failure(
      'owner_down',
      `The owner, ${this.url}, cannot be reached; retry in a moment.`,
    );
    this.outbox.fail({ outcome: Outcome.ownerDown, failure });
  }

  private stopHolding(): void {
    clearTimeout(this.holding?.timer);
    this.holding?.over();
    this.holding = undefined;
  }
}
