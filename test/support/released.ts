import { join } from 'node:path';
import { buildRelease } from '../../scripts/build-release.js';

/** Release 0.1.0: its `folder`, and the `command` that `startWeir` takes. The test is skipped where there is no history. */
export function needRelease(context) {
  const folder = buildRelease();
  if (folder === undefined) context.skip('this copy lacks the git history from which release 0.1.0 is built');
  return { folder, command: [process.execPath, join(folder, 'dist/cli/main.js')] };
}
