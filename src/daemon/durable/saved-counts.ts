import type { SavedCheck } from '../../actors/checks/calls.js';
import type { SavedKeys } from '../../actors/keys/saved.js';
import { type Instant, systemClock } from '../../base/clock.js';
import type { Log } from '../../base/log.js';
import { type Workers, workerOf } from '../../routing/workers.js';
import type { Entry, Store } from '../../store/index.js';
import { passOver, scanAll, tryParseRecord, under } from '../../store/records.js';

/** The folder of the pages, and the name of their group. */
const COUNTS = 'counts';
/** Pages are large, so few are in memory at once. */
const PAGES_A_SCAN = 8;
/** Two processes' clocks differ by this much through rounding alone, which must not move aligned windows. */
const JITTER_MILLIS = 20;

interface Page extends Partial<SavedKeys> {
  readonly time: Instant;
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
      const { next, specs, keys }: SavedKeys & { next: number | null } = await worker.call('saveKeys', '', {
        page,
      });
      if (keys.length > 0) await write({ specs, keys });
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
    const { time, specs = [], keys = [], checks = [] } = tryParseRecord<Page>(entry.value) ?? {};
    if (time === undefined) {
      passOver(entry.key, log);
      continue;
    }
    const shift = shiftBetween(time, systemClock());
    const resumes = mailboxes.flatMap((worker, index) => {
      const owns = (name: string): boolean => workerOf(name, mailboxes.length) === index;
      return [
        worker.call('resumeKeys', '', { specs, keys: keys.filter(({ key }) => owns(key)), shift }),
        worker.call('resumeChecks', '', { checks: checks.filter(([id]) => owns(id)), shift }),
      ];
    });
    await Promise.all(resumes);
    resumed += keys.length;
  }
  return { keys: resumed, discard: () => dropPages(store, pages) };
}

/** What to add to a saved monotonic time. Only the wall clock knows how long the daemon was away; if it went back, no time has passed. */
export function shiftBetween(saved: Instant, present: Instant): number {
  const shift = present.now - Math.max(0, present.wall - saved.wall) - saved.now;
  return Math.abs(shift) < JITTER_MILLIS && saved.now <= present.now ? 0 : shift;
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
