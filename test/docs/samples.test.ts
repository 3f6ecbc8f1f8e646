import { copyFileSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { readFlags, variableName, withGoForms } from '../../src/cli/options.js';
import { createProgram } from '../../src/cli/program.js';
import { parseConfig } from '../../src/config/parse.js';
import { FLAGS } from '../../src/daemon/settings.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { need } from '../support/services.js';
import { typeCheck } from '../support/type-check.js';
import { BUNDLED_MAIN, ROOT, run, startWeir } from '../support/weir.js';
import { filesIn, read, SAMPLES, samplesIn } from './samples.js';

// How a block is checked follows from its language. `text` is output, and is left alone.
// Python and Go are run by other-languages.test.ts.
const CHECKED = ['ts', 'sh', 'console', 'json', 'yaml', 'text', 'python', 'go'];

test('a block in any other language is an excerpt of a shipped file', () => {
  const squeezed = (text) => text.replace(/\s+/g, ' ').trim();
  const shipped = ['deploy', 'proto'].flatMap(filesIn).map((file) => squeezed(read(file)));
  const unchecked = SAMPLES.filter(
    ({ language, code }) =>
      !CHECKED.includes(language) && !shipped.some((file) => file.includes(squeezed(code))),
  );
  expect(unchecked.map(({ place }) => place)).toEqual([]);
  for (const language of CHECKED) expect(samplesIn(language), language).not.toEqual([]);
});

test('each ts block type-checks by itself against the entry points', async () => {
  const dir = tempDir();
  const modules = join(dir, 'node_modules');
  mkdirSync(modules);
  symlinkSync(ROOT, join(modules, 'weir-limiter'));
  for (const name of readdirSync(join(ROOT, 'node_modules')))
    symlinkSync(join(ROOT, 'node_modules', name), join(modules, name));
  for (const { place, code } of samplesIn('ts'))
    writeFileSync(join(dir, `${place.replace(/\W/g, '-')}.mts`), code);
  expect(await typeCheck(dir, { types: ['node'], skipLibCheck: true })).toBe('');
});

test.for(samplesIn('json', 'yaml'))(
  '$place parses, and is valid if it is config',
  async ({ language, code }) => {
    const value = language === 'json' ? JSON.parse(code) : parseYaml(code);
    expect(value).toBeTypeOf('object');
    if ([value.keys, value.limits, value.resources].some(Array.isArray))
      expect((await parseConfig(Buffer.from(code), `sample.${language}`)).warnings).toEqual([]);
  },
);

describe('sh blocks', () => {
  const pages = [...new Set(samplesIn('sh').map(({ page }) => page))];
  const inPage = (page, language) =>
    samplesIn(language)
      .filter((sample) => sample.page === page)
      .map(({ code }) => code)
      .join('\n');

  test.for(pages)('of %s run in order against a fresh daemon', async (page, context) => {
    need(context, 'curl');
    const [cwd, home] = [tempDir(), tempDir()];
    const weir = await startWeir('--log4xx');
    const address = `127.0.0.1:${weir.port}`;
    copyFileSync(join(ROOT, 'config.example.json'), join(cwd, 'config.example.json'));
    writeFileSync(join(home, 'weir'), `#!/bin/sh\nexec '${process.execPath}' '${BUNDLED_MAIN}' "$@"\n`, {
      mode: 0o755,
    });
    // Whatever host a sample names, curl reaches this daemon and nothing else.
    writeFileSync(join(home, '.curlrc'), `connect-to = "::${address}"\n`);
    const script = tempFile('page.sh', inPage(page, 'sh').replace(/(localhost|127\.0\.0\.1):8080/g, address));
    const env = { PATH: home + delimiter + process.env.PATH, HOME: home, HOST: '127.0.0.1', PORT: '0' };
    const { code, stdout, stderr } = await run('bash', ['-e', script], { cwd, env });
    expect(code, stdout + stderr).toBe(0);

    // curl succeeds on any status, so the daemon's log is asked. An error is fine if the page shows it as output.
    await weir.get('/end-of-samples');
    await expect.poll(() => weir.lines.some((line) => line.includes('/end-of-samples'))).toBe(true);
    const shown = inPage(page, 'text');
    const errors = weir.lines
      .map((line) => JSON.parse(line))
      .filter(({ status, path }) => status >= 400 && status !== 429 && path !== '/end-of-samples')
      .filter(
        ({ status, error }) =>
          ![status, JSON.stringify(error ?? status).slice(1, 30)].some((part) => shown.includes(part)),
      );
    expect(errors).toEqual([]);
  });
});

describe('console blocks', () => {
  const STARTS_WEIR =
    /(?:^|[|;&(] *)((?:\w+=\S* +)*)(?:weir|npx weir(?:-limiter)?|npm start --|node \S*cli\/main\.js|docker run .* weir(?:-limiter)?(?::\S+)?)(?= |$)((?:'[^']*'|"[^"]*"|[^|;&>#)\n])*)/gm;
  const wordsOf = (text) =>
    text.match(/(?:'[^']*'|"[^"]*"|\S)+/g)?.map((word) => word.replace(/['"]/g, '')) ?? [];

  /** What the command line would say against each call of `weir` in a script. Nothing is started. */
  function faultsOf(script) {
    // What the shell would fill in counts as absent.
    const literal = script.replace(/\$\([^)]*\)|\$\{[^}]*\}/g, '$X');
    return [...literal.matchAll(STARTS_WEIR)].flatMap(([, variables, rest]) => {
      const absent = (word) => (word.includes('$') ? (/^[\w-]+=/.exec(word)?.[0] ?? '') : word);
      const args = withGoForms(wordsOf(rest).map(absent), FLAGS);
      const env = Object.fromEntries(wordsOf(variables).map((word) => absent(word).split(/=(.*)/, 2)));
      const program = createProgram({});
      const named = program.commands.find((command) => command.name() === args[0]);
      const { unknown, operands } = (named ?? program).exitOverride().parseOptions(args.slice(named ? 1 : 0));
      const known = Object.keys(FLAGS).map(variableName);
      readFlags(FLAGS, program.opts(), env);
      return [
        ...unknown.filter((word) => word.startsWith('-') && word !== '--help'),
        ...(named || operands[0] === 'help' ? [] : operands),
        ...Object.keys(env).filter((name) => !known.includes(name) && !name.startsWith('NODE_')),
      ];
    });
  }

  test('are held to the real flags', () => {
    expect(faultsOf('PROT=1 weir -m 5 --max-request 3 && weir chek\nweir check a --key k --kee')).toEqual([
      '--max-request',
      'PROT',
      'chek',
      '--kee',
    ]);
    expect(() => faultsOf('npm start -- --port many')).toThrow('--port must be');
  });

  test.for(samplesIn('console'))('$place parses, and its weir flags exist', async ({ code }) => {
    const script = code.replaceAll('\\\n', ' ');
    expect(await run('bash', ['-n', tempFile('block.sh', script)])).toMatchObject({ code: 0, stderr: '' });
    expect(faultsOf(script)).toEqual([]);
  });
});
