import { monotonicNow } from '../../base/clock.js';
import { detach } from '../../base/text.js';
import { Outcome, type Reply, type Take, type Ticket, Verdict } from '../../limits/verdict.js';
import type { ArgsOf, Operation, ResultOf } from '../calls.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import { EVERY_WORKER, type Recipient } from '../mail/batch.js';
import { type Epoch, type Given, type HandOverCalls, MOVED, type Parcels, type Receiver } from './calls.js';
import { HeldMessages } from './held.js';
import { type Movables, Packer } from './parcels.js';
import { Share } from './share.js';

/** The most names that are asked for at once. */
const MAX_WANTED = 2000;

/** What stands behind the fence. */
export interface Engine extends Recipient, Movables {
  /** Whether a call reads or changes the state that moves with its name. */
  isFenced(operation: Operation): boolean;
}

/**
 * Keeps a worker from deciding on state that is elsewhere. A message for a name that it does not hold is answered
 * with `moved`; one for a name that it has just gained waits until the name's state has come.
 */
export class Fence implements Recipient, Handlers<keyof HandOverCalls> {
  private readonly engine: Engine;
  private readonly context: WorkerContext;
  private readonly held: HeldMessages;
  private readonly packer: Packer;
  /** Unset while there is no hand-over. */
  private share: Share | undefined;
  private isInCluster = false;
  private readonly wanted = new Set<string>();
  private onWanted: (() => void) | undefined;
  /** A call that waits for the store changes its key afterwards, so nothing is given while older calls run. */
  private readonly running = new Set<Promise<unknown>>();
  private olderCalls: Promise<unknown> | undefined;

  readonly handlers: HandlerTable<keyof HandOverCalls> = {
    beginEpoch: (_, epoch) => this.begin(epoch),
    wantedNames: async () => {
      while (this.share === undefined || this.wanted.size === 0)
        await new Promise<void>((resolve) => {
          this.onWanted = resolve;
        });
      const names: string[] = [];
      for (const name of this.wanted) {
        this.wanted.delete(name);
        if (names.push(name) === MAX_WANTED) break;
      }
      return { epoch: this.share.id, names };
    },
    admitNames: (_, { epoch, names }) => {
      if (epoch !== this.share?.id) return null;
      this.share.admit(names);
      if (names === null) this.wanted.clear();
      for (const name of names ?? this.held.names()) this.held.releaseIfReady(name);
      return null;
    },
    giveNames: async (_, { to, names }) => {
      await this.olderCalls;
      return to.epoch === this.share?.id
        ? { parcels: this.give(this.share, to, this.share.heldBy(to.url, names)), last: true }
        : null;
    },
    givePage: async (_, { to, first }) => {
      await this.olderCalls;
      return to.epoch === this.share?.id ? this.givePage(this.share, to, first) : null;
    },
    receiveParcel: (_, text, time) => {
      const { keys, waiters } = this.packer.unpack(text, time);
      for (const [key, expected] of waiters) this.held.expectWaiters(key, expected, time);
      return keys;
    },
    callHere: async (name, { operation, args }) => ({
      result: await this.call(operation as Operation, name, args as never, true),
    }),
  };

  constructor(engine: Engine, context: WorkerContext) {
    this.engine = engine;
    this.context = context;
    this.packer = new Packer(engine);
    this.held = new HeldMessages(context.schedule, (name) => this.share?.hasState(name) ?? true);
  }

  take(take: Take, reply: Reply): Ticket | undefined {
    const next = this.nextStep(take.key, take.options?.here === true);
    if (next === 'hold') return this.holdTake({ ...take, key: detach(take.key) }, reply);
    if (next === 'refuse') {
      reply(new Verdict(Outcome.moved));
      return undefined;
    }
    const mayMove = take.waitMillis > 0 && this.isInCluster;
    return this.engine.take(take, mayMove ? this.packer.numbering(take.key, reply) : reply);
  }

  call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>, here = false): Promise<ResultOf<O>> {
    if (this.share === undefined || name === '' || name === EVERY_WORKER || !this.engine.isFenced(operation))
      return this.engine.call(operation, name, args);
    const next = this.nextStep(name, here);
    if (next === 'refuse') return Promise.reject(MOVED);
    if (next === 'hold')
      return new Promise((resolve) =>
        this.hold(name, undefined, () => resolve(this.call(operation, name, args, here))),
      );
    const result = this.engine.call(operation, name, args);
    // A claim that waits for another is ended by the move.
    if (operation === 'closeCheck') return result;
    const forget = (): boolean => this.running.delete(result);
    this.running.add(result);
    result.then(forget, forget);
    return result;
  }

  private nextStep(name: string, here: boolean): 'decide' | 'hold' | 'refuse' {
    const { share } = this;
    if (share === undefined) return 'decide';
    if (share.holds(name)) return share.hasState(name) && !this.held.has(name) ? 'decide' : 'hold';
    if (!here) return 'refuse';
    share.served.clear();
    return 'decide';
  }

  private holdTake(take: Take, reply: Reply): Ticket | undefined {
    const deadline = monotonicNow() + take.waitMillis;
    let state: 'held' | 'resumed' | 'cancelled' = 'held';
    let inQueue: Ticket | undefined;
    this.hold(take.key, take.options?.place, () => {
      if (state === 'cancelled') return;
      state = 'resumed';
      const waitMillis = take.waitMillis && Math.max(1, deadline - monotonicNow());
      inQueue = this.take({ ...take, waitMillis }, reply);
    });
    if (state !== 'held') return inQueue;
    const cancel = (): void => {
      if (state === 'held') {
        state = 'cancelled';
        reply(new Verdict(Outcome.cancelled));
      } else inQueue?.cancel();
    };
    return { cancel };
  }

  private hold(name: string, place: number | undefined, resume: () => void): void {
    this.want(name);
    this.held.add(name, { place, resume });
  }

  private want(name: string): void {
    if (this.share?.hasState(name)) return;
    this.wanted.add(name);
    this.onWanted?.();
  }

  private begin(epoch: Epoch | null): null {
    const share = epoch === null ? undefined : new Share(epoch);
    this.share = share;
    this.isInCluster = true;
    this.packer.forgetGivers();
    this.olderCalls = Promise.allSettled([this.olderCalls, ...this.running]).then(() => {});
    this.wanted.clear();
    for (const name of this.held.names()) {
      if (share?.holds(name)) {
        this.want(name);
        this.held.releaseIfReady(name);
      } else this.held.release(name);
    }
    return null;
  }

  private give(share: Share, to: Receiver, names: readonly string[]): Parcels {
    return this.packer.pack(names, to.workers, share.id, this.context.clock());
  }

  private givePage(share: Share, to: Receiver, first: boolean): Given {
    if (first && !share.served.has(to.url)) share.beginWalk(to.url, this.packer.namePages());
    const { names, last } = share.nextPage(to.url);
    return { parcels: this.give(share, to, names), last };
  }
}
