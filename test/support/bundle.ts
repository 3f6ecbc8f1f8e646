// The suite starts the daemon hundreds of times, and most of a start goes on finding and compiling some 600 modules.
// So it runs a bundle of `dist/`, one file for each kind of thread, with V8's compiled code kept beside it.

import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, relative } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { findProgram } from './services.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const DIST = join(ROOT, 'dist');
const BUNDLES = join(ROOT, 'node_modules/.cache/weir-bundles');
const RUNNER = fileURLToPath(new URL('run-bundle.cjs', import.meta.url));
/** Each entry, and the module that names it by a URL. Other threads start from `dist/` itself. */
const ENTRIES = {
  'cli/main.js': undefined,
  'actors/worker.js': 'routing/supervisor.js',
  'config/parse-worker.js': 'config/parse-aside.js',
  'daemon/io-threads/thread.js': 'daemon/io-threads/io-thread.js',
  'store/sqlite/thread.js': 'store/sqlite/store.js',
};

/** Leaves no `import` or `import.meta` in the bundle, because only a plain script can be given compiled code. */
const asScript = (folder) => ({
  name: 'as-script',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind }) => {
      if (!isBuiltin(path) && path !== 'libsql') return undefined;
      return kind === 'require-call' ? { path, external: true } : { path, namespace: 'required' };
    });
    bundler.onLoad({ filter: /^/, namespace: 'required' }, ({ path }) => ({
      contents: `module.exports = require('${path}');`,
    }));
    bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
      if (!path.startsWith(DIST)) return undefined;
      const name = relative(DIST, path);
      const url = pathToFileURL(Object.values(ENTRIES).includes(name) ? join(folder, name) : path);
      const contents = readFileSync(path, 'utf8')
        .replace(/^#!.*/, '')
        .replaceAll('import.meta.url', JSON.stringify(url))
        .replace(/\bimport\((?=\w)/g, 'importModule(');
      return { contents };
    });
  },
});

/** Starts a daemon, calls it and stops it. Its threads save the code that they compile on the way. */
async function saveCompiledCode(folder, node, ...flags) {
  const cwd = mkdtempSync(join(folder, 'run-'));
  writeFileSync(join(cwd, 'config.json'), JSON.stringify({ keys: [{ match: 'a*', limits: ['1/h'] }] }));
  const daemon = spawn(node, [join(folder, 'cli/main.js'), ...flags], {
    cwd,
    env: { SAVE_COMPILED_CODE: '1', HOST: '127.0.0.1', PORT: '0', WORKERS: '1', CONFIG_FILE: 'config.json' },
    stdio: ['ignore', 'pipe', 'ignore'],
    timeout: 60_000,
  });
  createInterface({ input: daemon.stdout }).on('line', async (line) => {
    if (!line.includes('Listening')) return;
    const url = `http://127.0.0.1:${JSON.parse(line).port}`;
    await Promise.allSettled([
      ...['/rate/a', '/v1/cluster', '/v1/explain?key=a', '/metrics'].map((path) => fetch(url + path)),
      fetch(`${url}/v1/take`, { method: 'POST', body: '{"keys": ["a"]}' }),
    ]);
    daemon.kill('SIGINT');
  });
  // A daemon that fails here saves nothing, and the tests will say what is wrong with it.
  await once(daemon, 'close');
}

/** Names all that goes into a bundle, so that a stale one is never run. */
function fingerprint() {
  const hash = createHash('sha256').update(process.version + ROOT);
  const built = readdirSync(DIST, { recursive: true }).filter((name) => /\.c?js$/.test(name));
  const others = [fileURLToPath(import.meta.url), RUNNER, join(ROOT, 'package-lock.json')];
  for (const file of [...built.sort().map((name) => join(DIST, name)), ...others])
    hash.update(readFileSync(file));
  return hash.digest('hex').slice(0, 16);
}

/** Vitest's global set-up. With BUNDLE=0 there is no bundle, and every test runs `dist/` itself. */
export default async function setup() {
  // A run inside a test, as for a network namespace, has the bundle of the outer run.
  if (process.env.BUNDLE === '0' || process.env.BUNDLED_MAIN || !existsSync(DIST)) return;
  const folder = join(BUNDLES, fingerprint());
  const done = join(folder, 'done');
  if (!existsSync(done)) {
    rmSync(BUNDLES, { recursive: true, force: true });
    for (const entry of Object.keys(ENTRIES)) {
      const file = join(folder, entry);
      await build({
        entryPoints: [join(DIST, entry)],
        outfile: `${file}.bundle`,
        bundle: true,
        platform: 'node',
        format: 'esm',
        minifyWhitespace: true,
        lineLimit: 120,
        legalComments: 'none',
        mainFields: ['module', 'main'],
        banner: { js: "(async (require, importModule) => { 'use strict';" },
        footer: { js: '})' },
        plugins: [asScript(folder)],
      });
      writeFileSync(file, `require(${JSON.stringify(RUNNER)})(__filename);`);
    }
    writeFileSync(join(folder, 'package.json'), '{"type": "commonjs"}');
    const node24 = findProgram('node24');
    await saveCompiledCode(folder, process.execPath);
    if (node24) await saveCompiledCode(folder, node24, '--io-threads', '2');
    writeFileSync(done, '');
  }
  process.env.BUNDLED_MAIN = join(folder, 'cli/main.js');
}
