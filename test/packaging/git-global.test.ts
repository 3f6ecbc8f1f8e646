import { join } from 'node:path';
import { test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { expectToLimit, gitUrl, npm, SLOW } from './support.js';

test('packed from a git URL and installed globally, weir limits', SLOW, async (context) => {
  const prefix = tempDir();
  const folder = tempDir();
  // Given the URL itself, a global install prepares the clone with a second global install, and the two can collide.
  const tarball = (await npm(folder, 'pack', '--silent', await gitUrl(context))).trim();
  await npm(folder, 'install', '--global', '--prefix', prefix, tarball);
  await expectToLimit(join(prefix, 'bin/weir'));
});
