import { detach } from '../../base/text.js';
import type { RulePolicy } from '../../config/rule-book.js';
import { Outcome, type Verdict } from '../../limits/verdict.js';
import type { KeyActor } from './key-actor.js';

/** A count is worth storing if it lasts longer than this many checkpoint intervals. */
const LASTING_INTERVALS = 3;
/** A key is idle after about this many of its longest windows. */
const IDLE_WINDOWS = 3;
/** Past this many, the next checkpoint writes every key, and so needs no list. */
const MAX_CHANGES = 2_000_000;

/** The keys and checks of a worker that have changed since the last checkpoint. It notes none until `begin`. */
export class Changes {
  private names: Set<string> | undefined = undefined;
  private overflowed = false;
  private minIdleMillis = 0;

  begin(intervalMillis: number): void {
    this.names ??= new Set();
    this.minIdleMillis = IDLE_WINDOWS * LASTING_INTERVALS * intervalMillis;
  }

  /** Whether the counts under this policy outlast a few intervals. */
  lasts(policy: RulePolicy): boolean {
    return policy.idleMillis > this.minIdleMillis;
  }

  /** Says whether the name is now on the list. */
  add(name: string): boolean {
    const { names } = this;
    if (names === undefined) return false;
    if (names.has(name)) return true;
    if (names.size >= MAX_CHANGES) {
      this.overflowed = true;
      return false;
    }
    names.add(detach(name));
    return true;
  }

  /** For every answer to a take, whether it came at once or from the queue. A busy key is looked up once a round. */
  answered(actor: KeyActor, { outcome, holdMillis }: Verdict): void {
    if (this.names === undefined || actor.dirty) return;
    const { policy } = actor;
    if (policy.deny || policy.unlimited || outcome === Outcome.tooManyKeys) return;
    const mayBlock = outcome === Outcome.refused && policy.blockMillis > 0;
    if (this.lasts(policy) || holdMillis > 0 || mayBlock) actor.dirty = this.add(actor.key);
  }

  /** Hands over the names, and starts a new list. Whoever writes their keys clears `dirty`. */
  take(): { names: ReadonlySet<string>; overflowed: boolean } {
    const { names = new Set<string>(), overflowed } = this;
    this.names &&= new Set();
    this.overflowed = false;
    return { names, overflowed };
  }
}
