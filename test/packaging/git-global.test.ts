import { join } from 'node:path';
import { test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { expectToLimit, gitUrl, npm, SLOW } from './support.js';

test('installed globally from a git URL, weir builds itself and limits', SLOW, async (context) => {
  const prefix = tempDir();
  // Without --install-links, npm links any git package that has a build to a clone that it then deletes.
  await npm(tempDir(), 'install', '--global', '--install-links', '--prefix', prefix, await gitUrl(context));
  await expectToLimit(join(prefix, 'bin/weir'));
});
