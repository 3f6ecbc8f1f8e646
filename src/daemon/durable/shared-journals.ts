import { hostname } from 'node:os';
import type { Log } from '../../base/log.js';
import type { Store } from '../../store/index.js';
import { lastPart, part, scanAll, under } from '../../store/records.js';
import type { Settings } from '../settings.js';
import { Journal, writeAnyway } from './journal.js';

const FOLDER = 'checkpoint';
/** For each instance that has a checkpoint, when it was last known to run. */
const WRITERS = 'checkpointed';
/** In the data directory: the name of an instance that has no URL. */
const NAME = 'instance';
/** A running instance signs in at least once a day. */
const ABANDONED_MILLIS = 7 * 24 * 3_600_000;
const SIGN_IN_GAP_MILLIS = 3_600_000;

/** The checkpoints of all instances in a shared store. */
export class SharedJournals {
  readonly own: Journal;
  private readonly store: Store;
  private readonly name: string;
  private readonly log: Log;
  private signedInAt = -Infinity;

  constructor(store: Store, name: string, log: Log) {
    this.store = store;
    this.name = name;
    this.log = log;
    this.own = this.of(name);
  }

  of(name: string): Journal {
    return new Journal(this.store, `${FOLDER}/${part(name)}`, this.log);
  }

  /** Says that this instance runs, and deletes the checkpoints of those that have not said so for a week. */
  async signIn(): Promise<void> {
    const { store } = this;
    const now = Date.now();
    if (Math.abs(now - this.signedInAt) < SIGN_IN_GAP_MILLIS) return;
    await writeAnyway(store, WRITERS, [{ key: `${WRITERS}/${part(this.name)}`, value: String(now) }]);
    for await (const { key, value } of scanAll(store, { ...under(WRITERS), group: WRITERS })) {
      if (!(now - Number(value) > ABANDONED_MILLIS)) continue;
      await this.of(lastPart(key)).dropBefore(Infinity);
      await writeAnyway(store, WRITERS, [{ key, value: null }]);
    }
    this.signedInAt = now;
  }
}

/** A new container has a new host name, so a data directory keeps the name under which it was first used. */
export async function nameOfLoneInstance(
  { selfUrl, port }: Settings,
  local: Store | undefined,
): Promise<string> {
  if (selfUrl !== undefined) return selfUrl;
  const name = `${hostname()}:${port}`;
  try {
    const [kept] = (await local?.read(NAME, [NAME])) ?? [name];
    if (kept !== null) return kept;
    await local?.commit({ group: NAME, guard: NAME, expected: null, writes: [{ key: NAME, value: name }] });
  } catch {
    // The fault has been logged, and rates need no disk.
  }
  return name;
}
