import type { Instant } from '../../base/clock.js';
import type { Handlers, HandlerTable } from '../handlers.js';
import type { KeyEngine } from '../keys/engine.js';
import type { KeyActor } from '../keys/key-actor.js';
import { packKeys } from '../keys/pack.js';
import type { CheckpointCalls, NextPage } from './calls.js';
import { type Page, parsePage } from './page.js';
import { Reader, type State, takenBy } from './reader.js';

/** A page of changes takes the worker a few milliseconds. */
const PAGE_NAMES = 2000;

/** A worker's side of checkpoints: it makes and merges pages, and the main thread moves them to and from the store. */
export class CheckpointHandlers implements Handlers<keyof CheckpointCalls> {
  private readonly engine: KeyEngine;
  private readonly state: State;
  private readonly readers = new Map<string, Reader>();
  private changed: IterableIterator<string, undefined> = [].values();
  private whole: Iterator<string[], undefined> = [].values();

  readonly handlers: HandlerTable<keyof CheckpointCalls> = {
    beginCheckpoints: (_, { intervalMillis, member }) => {
      this.state.changes.begin(intervalMillis);
      this.state.keys.self = member === undefined ? undefined : { member, lacks: () => false };
      return null;
    },
    changedPage: (_, { first }, time) => this.changedPage(first, time),
    wholePage: (_, { first, brief }, time) => {
      if (first) this.whole = this.allNames(time);
      const names = this.whole.next().value;
      return { text: names ? textOf(this.pack(names, brief, time)) : null, last: names === undefined };
    },
    resumePage: (_, { reading, position, text }, time) => {
      const { keys } = this.state;
      let reader = this.readers.get(reading.id);
      if (reader === undefined) {
        reader = new Reader(reading, this.state);
        this.readers.set(reading.id, reader);
        if (reading.gain === undefined) keys.self &&= { ...keys.self, lacks: takenBy(reading.taken) };
      }
      try {
        return reader.merge(parsePage(text), position, time);
      } catch {
        return null;
      }
    },
    endReading: (_, { id }) => {
      this.readers.delete(id);
      return null;
    },
  };

  constructor(engine: KeyEngine, state: State) {
    this.engine = engine;
    this.state = state;
  }

  private changedPage(first: boolean, time: Instant): NextPage {
    const names: string[] = [];
    let overflowed = false;
    if (first) {
      // The keys that an unfinished round has left are still dirty, so nothing else would list them again.
      for (const name of this.changed) this.state.changes.add(name);
      const taken = this.state.changes.take();
      this.changed = taken.names.values();
      overflowed = taken.overflowed;
      this.state.keys.forgetOldReceipts(time);
    }
    while (names.length < PAGE_NAMES) {
      const { value } = this.changed.next();
      if (value === undefined) break;
      names.push(value);
    }
    const page = this.pack(names, false, time);
    const text = textOf({ ...page, gone: missingFrom(page, names) });
    return { text, last: names.length < PAGE_NAMES, overflowed };
  }

  private *allNames({ wall }: Instant): Generator<string[], undefined> {
    const { keys, checks, pasts } = this.state;
    for (const _ of pasts.prune(wall)) yield [];
    yield* keys.livePages();
    yield* checks.namePages();
  }

  private pack(names: readonly string[], brief: boolean, time: Instant): Page {
    const { checks, changes, pasts } = this.state;
    const isWanted = (actor: KeyActor): boolean => brief || changes.lasts(actor.policy) || !actor.plain;
    const packed = packKeys(this.engine, names, time, { isWanted, afterwards: markClean });
    return { time, packed, pasts: pasts.pack(names), checks: checks.pack(names) };
  }
}

/** A rewrite clears the mark too, as it follows a list of changes that had no room for some dirty keys. */
function markClean(actor: KeyActor): void {
  actor.dirty = false;
}

function missingFrom({ packed, checks = [] }: Page, names: readonly string[]): string[] | undefined {
  if (checks.length === 0 && packed.rows.length === names.length) return undefined;
  const present = new Set([...packed.rows, ...checks].map(([name]) => name));
  return names.filter((name) => !present.has(name));
}

function textOf(page: Page): string | null {
  return page.packed.rows.length > 0 || page.checks || page.gone?.length ? JSON.stringify(page) : null;
}
