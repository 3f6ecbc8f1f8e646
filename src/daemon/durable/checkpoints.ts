import { waitUntil } from '../../base/wait-until.js';
import { Workers } from '../../routing/workers.js';
import { unlessRefused } from '../../store/failures.js';
import type { Core, Feature } from '../feature.js';
import { Checkpointer } from './checkpointer.js';
import type { Journal } from './journal.js';
import { Recovery } from './recovery.js';
import { Resumption } from './resumption.js';
import { localJournal, resumeAll, saveAll } from './saved-counts.js';
import { nameOfLoneInstance, SharedJournals } from './shared-journals.js';
import type { Stores } from './stores.js';

/** Requests for a restarted worker wait this long for its checkpoint. What comes later is added to their counts. */
const RESUME_MILLIS = 3000;

/** Resumes one checkpoint, never two: `spare` only if it is the newer. */
async function resumeNewer(
  journal: Journal,
  spare: Journal | undefined,
  checkpointer: Checkpointer,
  workers: Workers,
  log: Core['log'],
): Promise<void> {
  const [newest, spareNewest = -1] = await Promise.all(
    [journal, spare].map((each) => each?.newest().catch(unlessRefused)),
  );
  const source = spare !== undefined && spareNewest > (newest ?? -1) ? spare : journal;
  const resumption = new Resumption(source, workers, log);
  const isAway = source === journal && newest === undefined;
  if (isAway || !(await resumeAll(resumption, log))) checkpointer.resumeLater(resumption);
}

/** `--checkpoint-millis`: counts are written behind, and resumed after a crash of a worker, this instance or a peer. */
export async function checkpointsFeature(core: Core, { store, shared, local }: Stores): Promise<Feature> {
  const { settings, log, supervisor, handOver } = core;
  const { cluster } = core.router;
  const intervalMillis = settings.checkpointMillis;
  const journals = shared
    ? new SharedJournals(store, cluster?.self ?? (await nameOfLoneInstance(settings, local)), log)
    : undefined;
  const journal = journals?.own ?? localJournal(store, log);
  // Beside a shared store, the data directory has only the counts of a stop that did not go there.
  const spare = journals && local && localJournal(local, log);
  let isSpareEmpty = false;

  const workers = new Workers(settings.workers, 0);
  const checkpointer = new Checkpointer({
    journal,
    workers,
    intervalMillis,
    log,
    beforeRewrite: async () => journals?.signIn(),
    async afterRewrite() {
      if (!isSpareEmpty) await spare?.dropBefore(Infinity);
      isSpareEmpty = true;
    },
  });
  const member = journals && cluster?.self;
  supervisor.attachFirst(async (index, port, isRestart) => {
    workers.connect(index, port);
    workers.mailboxes[index].call('beginCheckpoints', '', { intervalMillis, member }).catch(() => {});
    if (!isRestart) return;
    checkpointer.workerRestarted(index);
    await waitUntil(() => !checkpointer.isResuming(index), RESUME_MILLIS);
  });
  await resumeNewer(journal, spare, checkpointer, workers, log);

  // New rules may keep counts for longer, or no longer.
  core.config.onChange(() => checkpointer.rewriteSoon());
  if (handOver !== undefined) cluster?.onRoutes(() => checkpointer.hurry());
  const recovery = handOver && journals && new Recovery({ handOver, journals, checkpointer, workers, log });
  if (handOver && recovery) handOver.losses.recover = (gain) => recovery.recover(gain);

  return {
    metrics: () => checkpointer.metrics(),
    start: async () => checkpointer.start(),
    async stop() {
      await checkpointer.stop();
      const saved = checkpointer.hasResumed && (await saveAll(journal, workers, log));
      await recovery?.stop(saved);
      // Even with nothing in it, it tells the next start that the checkpoint in the shared store is out of date.
      if (!saved && spare !== undefined) await saveAll(spare, workers, log, checkpointer.hasResumed);
    },
  };
}
