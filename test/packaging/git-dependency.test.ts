import { join } from 'node:path';
import { test } from 'vitest';
import { expectToLimit, gitUrl, projectWith, SLOW } from './support.js';

test('as a dependency from a git URL, weir builds itself and limits', SLOW, async (context) => {
  const project = await projectWith(await gitUrl(context));
  await expectToLimit(join(project, 'node_modules/.bin/weir'));
});
