import { MEMORY, shareOfBounds } from '../base/memory.js';
import { startDaemon } from '../daemon/daemon.js';
import type { Settings } from '../daemon/settings.js';
import { tuneV8 } from '../daemon/tune.js';
import { createLogger } from '../observe/logger.js';

/** Runs the daemon until a signal stops it. No signal breaks off a stop, as npm passes on one that has come already. */
export async function serve(settings: Settings): Promise<void> {
  const log = createLogger(settings);
  if (shareOfBounds() < 1) {
    log.info('The default bounds are lowered to fit the memory; see docs/bounds.md', {
      memory_mib: MEMORY.allowedMib,
      heap_flag_mib: MEMORY.heapFlagMib,
      max_keys: settings.maxKeys,
      max_waiters: settings.maxWaiters,
      max_holds: settings.maxHolds,
      max_leases: settings.maxLeases,
    });
  }
  let opening = false;
  const starting = startDaemon(settings, log, {
    onOpening: () => {
      opening = true;
    },
  });
  starting.then(tuneV8, () => {});
  // Ctrl-C comes from a person, with no load balancer to wait for.
  const hurry = new AbortController();
  const signalled = new Promise<NodeJS.Signals>((resolve) => {
    process
      .on('SIGTERM', resolve)
      .on('SIGINT', resolve)
      .on('SIGINT', () => hurry.abort());
  });
  process.on('SIGHUP', () => starting.then((daemon) => daemon.reload()).catch(() => {}));

  const signal = await Promise.race([signalled, starting.then(() => signalled)]);
  if (opening) return (await starting).stop(hurry.signal);
  // There is nothing to drain or save yet, and the start may hang. `process.exit` would wait for a read that is stuck.
  log.info('Stopped before the port was open');
  process.removeAllListeners(signal).kill(process.pid, signal);
}
