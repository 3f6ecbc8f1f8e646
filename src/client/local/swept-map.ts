import { detach } from '../../base/text.js';
import { outage, validWhole } from '../errors.js';

export const DEFAULT_MAX_KEYS = 1_000_000;
const SWEEP_EVERY_MILLIS = 1000;
/** Keys looked at before other work gets a turn. */
const SWEEP_STEP_KEYS = 2000;

/** A bounded table that drops its idle entries. It has a timer only while it has entries, and keeps no process alive. */
export class SweptMap<V> {
  private readonly entries = new Map<string, V>();
  private readonly maxKeys: number;
  private readonly isIdle: (value: V) => boolean;
  private sweeping = false;

  constructor(maxKeys: number, isIdle: (value: V) => boolean) {
    // A Map holds at most 2^24 entries.
    this.maxKeys = validWhole('maxKeys', maxKeys, 1, 10_000_000);
    this.isIdle = isIdle;
  }

  get size(): number {
    return this.entries.size;
  }

  get(key: string): V | undefined {
    return this.entries.get(key);
  }

  /** Adds a key that is not in the table. `make` is given the copy of the key that is kept. */
  add(key: string, make: (key: string) => V): V {
    if (this.entries.size >= this.maxKeys)
      throw outage('too_many_keys', `${this.maxKeys} keys are live; retry later, or raise maxKeys.`);
    const kept = detach(key);
    const value = make(kept);
    this.entries.set(kept, value);
    if (!this.sweeping) this.planRound();
    return value;
  }

  delete(key: string): void {
    this.entries.delete(key);
  }

  private planRound(): void {
    this.sweeping = this.entries.size > 0;
    if (this.sweeping) setTimeout(() => this.sweep(this.entries.entries()), SWEEP_EVERY_MILLIS).unref();
  }

  private sweep(rest: Iterator<[string, V]>): void {
    for (let visited = 0; visited < SWEEP_STEP_KEYS; visited++) {
      const { done, value } = rest.next();
      if (done) {
        this.planRound();
        return;
      }
      if (this.isIdle(value[1])) this.entries.delete(value[0]);
    }
    setTimeout(() => this.sweep(rest), 1).unref();
  }
}
