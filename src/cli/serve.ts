import { startDaemon } from '../daemon/daemon.js';
import type { Settings } from '../daemon/settings.js';
import { tuneGarbageCollector } from '../daemon/tune.js';
import { createLogger } from '../observe/logger.js';

/** Runs the daemon until a signal stops it. */
export async function serve(settings: Settings): Promise<void> {
  tuneGarbageCollector();
  const starting = startDaemon(settings, createLogger(settings));
  const signalled = new Promise<NodeJS.Signals>((resolve) => {
    process.on('SIGTERM', resolve).on('SIGINT', resolve);
  });
  process.on('SIGHUP', () => starting.then((daemon) => daemon.reload()).catch(() => {}));
  const daemon = await starting;
  // Ctrl-C comes from a person, with no load balancer to wait for.
  await daemon.stop((await signalled) === 'SIGTERM' ? settings.shutdownGraceMillis : 0);
}
