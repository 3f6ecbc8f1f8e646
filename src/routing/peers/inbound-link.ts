import type { Socket } from 'node:net';
import type { Answers, Recipient } from '../../actors/mail/batch.js';
import { Inbox } from '../../actors/mail/inbox.js';
import { plainAddress } from '../../base/address.js';
import { messageOf } from '../../base/failure.js';
import type { Status } from '../hand-over/status.js';
import { encodeFrame, type Frame, FrameReader, MAX_FRAME_BYTES, requestsIn } from './frames.js';
import {
  HEARTBEAT_MILLIS,
  type Identity,
  isProof,
  MAX_UNSENT_BYTES,
  newChallenge,
  PEER_VERSION,
  prove,
  STALE_MILLIS,
  UNLISTED,
} from './protocol.js';

export interface InboundOptions extends Identity {
  /** This instance's workers, for a forwarder that does or does not hand over. What it sends is never forwarded again. */
  workersFor(handsOver: boolean): Recipient;
  isMember(address: string): Promise<boolean>;
  admitted(from: string, link: InboundLink): void;
  closed(link: InboundLink): void;
  refused(address: string, reason: string): void;
}

/** The owner's end of a link. */
export class InboundLink {
  private readonly socket: Socket;
  private readonly options: InboundOptions;
  private readonly reader = new FrameReader();
  private readonly challenge = newChallenge();
  private readonly address: string;
  private greeted = false;
  private inbox: Inbox | undefined;
  /** The latest of our stamps that the forwarder has echoed. */
  private echo = performance.now();

  /** The preface has been read from the socket. */
  constructor(socket: Socket, options: InboundOptions) {
    this.socket = socket;
    this.options = options;
    this.address = plainAddress(socket.remoteAddress);
    const timer = setInterval(() => {
      if (this.isFresh() && this.inbox !== undefined) this.send({ fingerprint: options.fingerprint });
    }, HEARTBEAT_MILLIS).unref();
    socket.on('end', () => socket.destroy());
    socket.on('close', () => {
      clearInterval(timer);
      this.inbox?.close();
      options.closed(this);
    });
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    this.send({ challenge: this.challenge });
    socket.resume();
  }

  announce(status: Status): void {
    this.send({ status });
  }

  private read(chunk: Buffer): void {
    try {
      for (const frame of this.reader.read(chunk)) {
        if (this.inbox !== undefined) {
          if (frame.stamp > this.echo) this.echo = Math.min(frame.stamp, performance.now());
          if (this.isFresh()) this.inbox.receive(requestsIn(frame));
        } else if (this.greeted) throw new Error('it sent requests before it was admitted');
        else void this.consider(frame);
      }
    } catch (error) {
      this.options.refused(this.address, messageOf(error));
      this.socket.destroy();
    }
  }

  private async consider({ body }: Frame): Promise<void> {
    this.greeted = true;
    const { options } = this;
    const { secret, fingerprint, handsOver } = options;
    const { from, challenge, proof } = body;
    let refused: string | undefined;
    if (typeof from !== 'string' || typeof challenge !== 'string') refused = 'the greeting is malformed';
    else if (secret !== undefined) {
      if (!isProof(proof, secret, 'forwarder', this.challenge))
        refused = '--cluster-secret differs or is not set';
    } else if (!(await options.isMember(this.address))) {
      refused = `${this.address} ${UNLISTED}; list it, or set --cluster-secret`;
    }
    if (refused !== undefined) {
      options.refused(this.address, refused);
      this.send({ refused });
      this.socket.end();
      return;
    }
    this.reader.maxBytes = MAX_FRAME_BYTES;
    this.inbox = new Inbox(options.workersFor(body.handsOver === true), (answers) => this.answer(answers));
    this.send({ version: PEER_VERSION, fingerprint, handsOver, proof: prove(secret, 'owner', challenge) });
    if (!this.socket.destroyed) options.admitted(from as string, this);
  }

  private answer({ results, verdicts, details }: Answers): boolean {
    if (!this.isFresh()) return false;
    this.send({ results, details }, verdicts);
    return true;
  }

  /** Closes the link if the forwarder may have given up on it. */
  private isFresh(): boolean {
    const { socket } = this;
    if (performance.now() - this.echo > STALE_MILLIS || socket.writableLength > MAX_UNSENT_BYTES)
      socket.destroy();
    return !socket.destroyed;
  }

  private send(body: object, cells?: Float64Array): void {
    if (this.socket.writable) this.socket.write(encodeFrame(performance.now(), body, cells));
  }
}
