import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { statusesOf } from '../clients/support.js';
import { codeOn, listeningOn, startApp } from '../docs/programs.js';
import { tempDir } from '../support/cleanup.js';
import { freePort, HOUR, ROOT, run, startWeir } from '../support/weir.js';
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

/** A limiter as a user wrote one for 0.1.0. */
const OWN_LIMITER = `
  import type { Limiter } from 'weir-limiter/client';
  const figures = { limit: 1, remaining: 0, retryAfterMillis: 0, resetMillis: 0, windowMillis: 0, holdMillis: 0 };
  const own: Limiter = { take: async (key) => ({ allowed: key.startsWith('a'), ...figures }) };
  rateLimit({ limiter: own });`;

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

const JEST_TEST = `
  const { WeirClient } = require('weir-limiter/client');
  const { LocalLimiter, WeirError } = require('weir-limiter/local');
  const { rateLimit } = require('weir-limiter/middleware');
  test('limits', async () => {
    const limiter = new LocalLimiter({ keys: [{ key_pattern: '^a.+z$', key_pattern_is_regex: true, limits: ['1/h'] }] });
    expect([await limiter.take('abz'), await limiter.take('abz')]).toMatchObject([{ allowed: true }, { allowed: false }]);
    const client = new WeirClient({ url: process.env.WEIR_URL, timeoutMillis: 20000 });
    expect(await client.take(['jest-1', 'jest-2'], { units: { tokens: 1 } })).toMatchObject({ remaining: 1 });
    await expect(client.take('')).rejects.toBeInstanceOf(WeirError);
    expect(rateLimit({ limiter })).toHaveLength(3);
  }, 30000);`;

/** The same program for `require`. */
const asCommonJs = (code) =>
  `(async () => {${code.replace(/import (\{.*\}) from (.*);/g, 'const $1 = require($2);').replace(/import ('.*');/, 'require($1);')}})();`;

/** TypeScript 7 has dropped the resolution that `commonjs` means in most projects today. The code generator brings a 5. */
const COMPILERS = {
  5: join(ROOT, 'node_modules/@bufbuild/protoplugin/node_modules/typescript/bin/tsc'),
  7: join(ROOT, 'node_modules/.bin/tsc'),
};

const PRINTED = { code: 0, stdout: '1 4 true function function\n', stderr: '' };

// One pack serves all the tests, and one install nearly all.
describe.skipIf(!existsSync(join(ROOT, '.git')))('from the packed tarball', () => {
  let tarball;
  let project;
  let weir;
  const write = (name, text) => writeFileSync(join(project, name), text);
  const node = (...args) =>
    run(process.execPath, args, { cwd: project, env: { WEIR_URL: weir.url }, timeout: 100_000 });

  beforeAll(async () => {
    const source = await copyOfTrackedFiles();
    tarball = join(source, (await npm(source, 'pack', '--silent')).trim());
    project = await projectWith(tarball);
    weir = await expectToLimit(join(project, 'node_modules/.bin/weir'));
    for (const name of ['express', 'express-rate-limit', 'fastify'])
      symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));
  }, SLOW.timeout);

  test('installed globally, weir limits', SLOW, async () => {
    const prefix = tempDir();
    await npm(prefix, 'install', '--global', '--prefix', prefix, tarball);
    await expectToLimit(join(prefix, 'bin/weir'));
  });

  test.each([
    ['import', 'app.mjs', (code) => code, []],
    ['require', 'app.cjs', asCommonJs, []],
    [
      'require, where Node cannot require an ES module',
      'old.cjs',
      asCommonJs,
      ['--no-experimental-require-module'],
    ],
  ])('the entries load by %s', async (_, name, adapt, flags) => {
    write(name, adapt(program(weir.url).replaceAll('fresh', name)));
    expect(await node(...flags, name)).toEqual(PRINTED);
  });

  test('import and require give the same classes', async () => {
    const same =
      "import('weir-limiter/local').then((esm) => console.log(esm.WeirError === require('weir-limiter/client').WeirError))";
    expect((await node('-e', same)).stdout).toBe('true\n');
  });

  test('the entries load under Jest with no configuration', SLOW, async () => {
    write('weir.test.js', JEST_TEST);
    const result = await node(join(ROOT, 'node_modules/jest/bin/jest.js'), '--cacheDirectory', tempDir());
    expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining('1 passed') });
  });

  test.each([
    ['Express', 'middleware.md', 0, [200, 200, 200]],
    ['Hono', 'middleware.md', 1, [200, 200, 429]],
    ['Fastify', 'middleware.md', 2, [200, 200, 429]],
    ['express-rate-limit', 'moving/express-rate-limit.md', 0, [200, 200, 200]],
  ])("the manual's sample for %s runs", async (name, page, index, statuses) => {
    const [own, port] = [await startWeir(`-m 2 -w ${HOUR}`), await freePort()];
    write(`${name}.mjs`, listeningOn(port, codeOn(page, 'ts', own)[index]));
    const app = await startApp(port, process.execPath, [`${name}.mjs`], project);
    expect(await statusesOf(app, 3)).toEqual(statuses);
    expect((await app.get('/')).headers['x-ratelimit-remaining']).toBe(statuses[2] === 200 ? '96' : '0');
    expect(app.stderr).toBe('');
  });

  test.each([
    [5, 'commonjs', undefined, 'ts'],
    [5, 'node16', undefined, 'cts'],
    [5, 'esnext', 'bundler', 'ts'],
    [7, 'nodenext', undefined, 'mts'],
  ])(
    'TypeScript %i finds the types with module %s',
    SLOW,
    async (version, module, moduleResolution, ending) => {
      // No other package is there to lean on, and the package's own declarations are checked too.
      const dir = tempDir();
      cpSync(join(project, 'node_modules/weir-limiter'), join(dir, 'node_modules/weir-limiter'), {
        recursive: true,
      });
      mkdirSync(join(dir, 'node_modules/@types'));
      symlinkSync(join(ROOT, 'node_modules/@types/node'), join(dir, 'node_modules/@types/node'));
      const calls = program(weir.url).replace('const client', 'async function main() { const client');
      writeFileSync(join(dir, `app.${ending}`), `${calls} }\n${OWN_LIMITER}`);
      writeFileSync(join(dir, `misuse.${ending}`), MISUSE);
      const compilerOptions = {
        target: 'es2020',
        module,
        moduleResolution,
        strict: true,
        noEmit: true,
        types: ['node'],
        skipDefaultLibCheck: true,
        // TypeScript 5 is slow at this, so it does it once, in its strictest setting.
        skipLibCheck: version === 5 && module !== 'commonjs',
      };
      writeFileSync(join(dir, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
      const tsc = COMPILERS[version];
      expect((await run(tsc, ['--version'])).stdout).toContain(`Version ${version}.`);
      expect(await run(tsc, ['--pretty', 'false'], { cwd: dir, ...SLOW })).toMatchObject({
        code: 0,
        stdout: '',
      });
    },
  );
});
