import { join } from 'node:path';
import { tempFile } from './cleanup.js';
import { ROOT } from './weir.js';

const from = (file) => JSON.stringify(join(ROOT, 'dist', file));

/** Writes a program that starts the built daemon from `flags` and the environment, and then runs `afterwards` with it as `daemon`. */
export function daemonScript(flags, { timeouts, afterwards = '' } = {}) {
  return tempFile(
    'daemon.mjs',
    `import { readFlags } from ${from('cli/options.js')};
    import { startDaemon } from ${from('daemon/daemon.js')};
    import { FLAGS } from ${from('daemon/settings.js')};
    import { createLogger } from ${from('observe/logger.js')};
    const settings = readFlags(FLAGS, ${JSON.stringify(flags)}, process.env);
    const daemon = await startDaemon(settings, createLogger(settings), ${JSON.stringify({ timeouts })});
    ${afterwards}`,
  );
}
