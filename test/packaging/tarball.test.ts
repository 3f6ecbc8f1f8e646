import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { typeCheck } from '../support/type-check.js';
import { ROOT, run } from '../support/weir.js';
import { copyOfTrackedFiles, expectToLimit, npm, projectWith, SLOW } from './support.js';

/** Plain JavaScript, so that the same text is both run and type-checked. */
const program = (url) => `
  import { WeirClient } from 'weir-limiter/client';
  import { LocalLimiter, WeirError } from 'weir-limiter/local';
  import { honoRateLimit, rateLimit } from 'weir-limiter/middleware';
  import 'weir-limiter/store';
  const client = new WeirClient({ url: '${url}', timeoutMillis: 20_000 });
  const local = new LocalLimiter({ limit: 5 });
  console.log(
    (await client.take('fresh')).remaining,
    (await local.take('fresh')).remaining,
    await client.take('').catch((error) => error instanceof WeirError),
    typeof rateLimit({ limiter: client }),
    typeof honoRateLimit({ limiter: local }),
  );`;

const MISUSE = `
  import { WeirClient } from 'weir-limiter/client';
  import { LocalLimiter } from 'weir-limiter/local';
  import { rateLimit } from 'weir-limiter/middleware';
  // @ts-expect-error
  new WeirClient({ url: 8080 });
  // @ts-expect-error
  new LocalLimiter({ algorithm: 'leaky' });
  // @ts-expect-error
  rateLimit({});`;

test('from the packed tarball, weir limits and the entry points work, with types', SLOW, async (context) => {
  const source = await copyOfTrackedFiles(context);
  const tarball = (await npm(source, 'pack')).trim().split('\n').at(-1);
  const project = await projectWith(join(source, tarball));
  const weir = await expectToLimit(join(project, 'node_modules/.bin/weir'));

  writeFileSync(join(project, 'app.mjs'), program(weir.url));
  expect(await run(process.execPath, ['app.mjs'], { cwd: project })).toEqual({
    code: 0,
    stdout: '1 4 true function function\n',
    stderr: '',
  });

  // Neither framework's types are there to lean on, and the package's own declarations are checked too.
  rmSync(join(project, 'node_modules/hono'), { recursive: true });
  writeFileSync(join(project, 'app.mts'), program(weir.url));
  writeFileSync(join(project, 'misuse.mts'), MISUSE);
  const types = tempDir();
  symlinkSync(join(ROOT, 'node_modules/@types/node'), join(types, 'node'));
  expect(await typeCheck(project, { typeRoots: [types], types: ['node'], skipLibCheck: false })).toBe('');
});
