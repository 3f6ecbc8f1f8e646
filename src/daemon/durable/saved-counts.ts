import { systemClock } from '../../base/clock.js';
import { messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import type { Workers } from '../../routing/workers.js';
import { unlessRefused } from '../../store/failures.js';
import type { Store } from '../../store/index.js';
import type { Core, Feature } from '../feature.js';
import { Journal } from './journal.js';
import { Pass } from './pass.js';
import { Resumption } from './resumption.js';

/** The checkpoint in an instance's own store. Release 0.1.0 saved its counts in the same folder. */
export const localJournal = (store: Store, log: Log): Journal => new Journal(store, 'counts', log);

/** The last checkpoint of a clean stop: all that the workers have, in place of what was stored. Says whether it worked. */
export async function saveAll(
  journal: Journal,
  { mailboxes }: Workers,
  log: Log,
  evenIfEmpty = false,
): Promise<boolean> {
  try {
    await journal.list();
    const pass = new Pass(journal, mailboxes.length, (worker, first) =>
      mailboxes[worker].call('wholePage', '', { first, brief: true }),
    );
    while (!pass.done) await pass.step();
    if (evenIfEmpty && pass.bytes === 0)
      await journal.add([journal.newPage(JSON.stringify({ time: systemClock() }), 0, 1)]);
    await journal.dropBefore(pass.start);
    return true;
  } catch (error) {
    log.error('The rate counts were not saved', { error: messageOf(error) });
    return false;
  }
}

/** For a start. Says whether the store could be read. */
export async function resumeAll(resumption: Resumption, log: Log): Promise<boolean> {
  const read = await resumption.run().then(() => true, unlessRefused);
  if (resumption.keys > 0) log.info('Resumed the counts of the last run', { keys: resumption.keys });
  return read ?? false;
}

/** Without checkpoints, counts are stored only between a clean stop and the next start. */
export async function savedCountsFeature({ router: { workers }, log }: Core, store: Store): Promise<Feature> {
  const journal = localJournal(store, log);
  const resumed = await resumeAll(new Resumption(journal, workers, log), log);
  return {
    // Or a start after a crash would bring back slots that were released since. A start that fails leaves them.
    async start() {
      if (resumed) await journal.dropBefore(Infinity).catch(unlessRefused);
    },
    async stop() {
      await saveAll(journal, workers, log);
    },
  };
}
