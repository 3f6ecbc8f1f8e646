import type { Alarm, Schedule } from '../../base/alarms.js';
import type { Instant } from '../../base/clock.js';

/** A key that arrives with waiters waits this long for them, as one may have hung up on the way. */
const WAITERS_MILLIS = 500;

/** A take or a call that is not decided yet. */
export interface Message {
  /** A waiter's place in the queue that it stood in before the move. */
  readonly place: number | undefined;
  /** Decides it, or answers that its name has moved. */
  resume(): void;
}

interface Entry extends Alarm {
  messages: Message[];
  /** How many waiters came with the state. */
  waiters: number;
  /** How many of the messages are those waiters. */
  placed: number;
}

const placeOf = ({ place }: Message): number => place ?? Number.MAX_SAFE_INTEGER;

/** Messages that wait for the state of their name, and then for the waiters that were ahead of them. */
export class HeldMessages {
  private readonly entries = new Map<string, Entry>();
  private readonly schedule: Schedule;
  private readonly hasState: (name: string) => boolean;

  constructor(schedule: Schedule, hasState: (name: string) => boolean) {
    this.schedule = schedule;
    this.hasState = hasState;
  }

  has(name: string): boolean {
    return this.entries.size > 0 && this.entries.has(name);
  }

  names(): string[] {
    return [...this.entries.keys()];
  }

  add(name: string, message: Message): void {
    const entry = this.entryFor(name);
    entry.messages.push(message);
    if (message.place !== undefined) entry.placed++;
    this.releaseIfReady(name);
  }

  expectWaiters(name: string, count: number, { now }: Instant): void {
    const entry = this.entryFor(name);
    entry.waiters += count;
    this.schedule.set(entry, now + WAITERS_MILLIS);
    this.releaseIfReady(name);
  }

  releaseIfReady(name: string): void {
    const entry = this.entries.get(name);
    if (entry !== undefined && entry.placed >= entry.waiters && this.hasState(name)) this.release(name);
  }

  /** Resumes the messages of a name, former waiters first. */
  release(name: string): void {
    const entry = this.entries.get(name);
    if (entry === undefined) return;
    this.entries.delete(name);
    this.schedule.remove(entry);
    if (entry.placed > 0) entry.messages.sort((a, b) => placeOf(a) - placeOf(b));
    for (const message of entry.messages) message.resume();
  }

  private entryFor(name: string): Entry {
    const found = this.entries.get(name);
    if (found !== undefined) return found;
    const ring = (): void => {
      entry.waiters = 0;
      this.releaseIfReady(name);
    };
    const entry: Entry = { messages: [], waiters: 0, placed: 0, due: 0, place: -1, ring };
    this.entries.set(name, entry);
    return entry;
  }
}
