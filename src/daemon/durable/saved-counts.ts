import type { SavedCheck } from '../../actors/checks/calls.js';
import type { SavedKeys } from '../../actors/keys/saved.js';
import { type Instant, systemClock } from '../../base/clock.js';
import { type Workers, workerOf } from '../../routing/workers.js';
import type { Store } from '../../store/index.js';
import { parseRecord, scanAll, under } from '../../store/records.js';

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

/** Writes every worker's counts, holds and unfinished checks, a page at a time. */
export async function saveCounts(workers: Workers, store: Store): Promise<void> {
  // Pages that the start could not read are out of date now.
  await takePages(store, async () => {});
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

/** Deals the saved counts out to the workers, however many there now are, and returns the number of keys. */
export async function resumeCounts({ mailboxes }: Workers, store: Store): Promise<number> {
  let resumed = 0;
  await takePages(store, async ({ time, specs = [], keys = [], checks = [] }) => {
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
  });
  return resumed;
}

/** What to add to a saved monotonic time. Only the wall clock knows how long the daemon was away; if it went back, no time has passed. */
export function shiftBetween(saved: Instant, present: Instant): number {
  const shift = present.now - Math.max(0, present.wall - saved.wall) - saved.now;
  return Math.abs(shift) < JITTER_MILLIS && saved.now <= present.now ? 0 : shift;
}

/** Pages are deleted once used, so that a start after a crash does not bring back holds that were released since. */
async function takePages(store: Store, use: (page: Page) => Promise<void>): Promise<void> {
  const keys: string[] = [];
  let expected: string | undefined;
  for await (const entry of scanAll(store, { ...under(COUNTS), group: COUNTS }, PAGES_A_SCAN)) {
    await use(parseRecord(entry));
    keys.push(entry.key);
    expected ??= entry.value;
  }
  if (expected === undefined) return;
  await store.commit({
    group: COUNTS,
    guard: keys[0],
    expected,
    writes: keys.map((key) => ({ key, value: null })),
  });
}
