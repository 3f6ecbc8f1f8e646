import type { ResultOf } from '../../actors/calls.js';
import type { SavedCheck } from '../../actors/checks/calls.js';
import { type Format1Keys, fromFormat1 } from '../../actors/keys/format-1.js';
import { PACKED_FORMAT, type PackedKeys, splitPacked } from '../../actors/keys/packed.js';
import { type Instant, shiftBetween, systemClock } from '../../base/clock.js';
import type { Log } from '../../base/log.js';
import { type Workers, workerOf } from '../../routing/workers.js';
import type { Entry, Store } from '../../store/index.js';
import { passOver, scanAll, tryParseRecord, under } from '../../store/records.js';

/** The folder of the pages, and the name of their group. */
const COUNTS = 'counts';
/** Pages are large, so few are in memory at once. */
const PAGES_A_SCAN = 8;

/** It has keys, in this format or the first, or else checks. */
interface Page extends Partial<Format1Keys> {
  readonly time: Instant;
  readonly packed?: PackedKeys;
  readonly checks?: SavedCheck[];
}

export interface Resumed {
  readonly keys: number;
  /**
   * Deletes the saved counts, so that a start after a crash does not bring back holds that were released since. It
   * is for when the daemon serves: a start that fails must leave them for the next.
   */
  discard(): Promise<void>;
}

/** Writes every worker's counts, holds and unfinished checks, a page at a time. */
export async function saveCounts(workers: Workers, store: Store): Promise<void> {
  // Pages that the start could not read are out of date now.
  const stale: string[] = [];
  for await (const { key } of pagesIn(store)) stale.push(key);
  await dropPages(store, stale);
  let pages = 0;
  const write = async (content: Omit<Page, 'time'>): Promise<void> => {
    const key = `${COUNTS}/${pages++}`;
    const value = JSON.stringify({ time: systemClock(), ...content } satisfies Page);
    await store.commit({ group: COUNTS, guard: key, expected: null, writes: [{ key, value }] });
  };
  const save = async (worker: Workers['mailboxes'][number]): Promise<void> => {
    for (let page: number | null = 0; page !== null; ) {
      const { packed, next }: ResultOf<'packKeys'> = await worker.call('packKeys', '', { page });
      if (packed.rows.length > 0) await write({ packed });
      page = next;
    }
    for (;;) {
      const checks = await worker.call('saveChecks', '', null);
      if (checks.length === 0) return;
      await write({ checks });
    }
  };
  await Promise.all(workers.mailboxes.map(save));
}

/** Deals the saved counts out to the workers, however many there now are. */
export async function resumeCounts({ mailboxes }: Workers, store: Store, log: Log): Promise<Resumed> {
  let resumed = 0;
  const pages: string[] = [];
  for await (const entry of pagesIn(store)) {
    pages.push(entry.key);
    const { time, specs = [], keys = [], checks = [], ...page } = tryParseRecord<Page>(entry.value) ?? {};
    const packed = (page as Page).packed ?? (time && fromFormat1({ time, specs, keys }));
    if (time === undefined || packed?.format !== PACKED_FORMAT) {
      passOver(entry.key, log);
      continue;
    }
    const shift = shiftBetween(time, systemClock());
    const ownerOf = (name: string): number => workerOf(name, mailboxes.length);
    await Promise.all([
      ...[...splitPacked(packed, ownerOf)].map(([index, part]) =>
        mailboxes[index].call('mergeKeys', '', { packed: part }),
      ),
      ...mailboxes.map((worker, index) =>
        worker.call('resumeChecks', '', { checks: checks.filter(([id]) => ownerOf(id) === index), shift }),
      ),
    ]);
    resumed += packed.rows.length;
  }
  return { keys: resumed, discard: () => dropPages(store, pages) };
}

function pagesIn(store: Store): AsyncGenerator<Entry> {
  return scanAll(store, { ...under(COUNTS), group: COUNTS }, PAGES_A_SCAN);
}

async function dropPages(store: Store, keys: readonly string[]): Promise<void> {
  if (keys.length === 0) return;
  // Nobody else writes here, so the guard is a record that never exists.
  const writes = [COUNTS, ...keys].map((key) => ({ key, value: null }));
  await store.commit({ group: COUNTS, guard: COUNTS, expected: null, writes });
}
