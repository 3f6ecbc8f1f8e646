// The suite starts the daemon hundreds of times, and most of a start goes on finding and compiling some 600 modules.
// So it runs a bundle of `dist/`, one file for each kind of thread, with V8's compiled code kept beside it.

import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, relative } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const DIST = join(ROOT, 'dist');
const BUNDLES = join(ROOT, 'node_modules/.cache/weir-bundles');
const RUNNER = fileURLToPath(new URL('run-bundle.cjs', import.meta.url));
/** Each entry, and the module that names it by a URL. Other threads start from `dist/` itself. */
const ENTRIES = {
  'cli/main.js': undefined,
  'actors/worker.js': 'routing/supervisor.js',
  'config/parse-worker.js': 'config/parse-aside.js',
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

/** Starts and stops a daemon, whose threads save the code that they compile on the way. */
async function saveCompiledCode(folder) {
  const config = join(folder, 'config.json');
  writeFileSync(config, JSON.stringify({ keys: [{ match: 'a*', limits: ['1/h'] }] }));
  const daemon = spawn(process.execPath, [join(folder, 'cli/main.js')], {
    cwd: folder,
    env: { SAVE_COMPILED_CODE: '1', HOST: '127.0.0.1', PORT: '0', WORKERS: '1', CONFIG_FILE: config },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  createInterface({ input: daemon.stdout }).on('line', (line) => {
    if (line.includes('Listening')) daemon.kill('SIGINT');
  });
  const [code] = await once(daemon, 'close');
  if (code !== 0) throw new Error(`The bundled daemon ended with ${code}`);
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
  if (process.env.BUNDLE === '0' || !existsSync(DIST)) return;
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
        mainFields: ['module', 'main'],
        banner: { js: "(async (require, importModule) => { 'use strict';" },
        footer: { js: '})' },
        plugins: [asScript(folder)],
      });
      writeFileSync(file, `require(${JSON.stringify(RUNNER)})(__filename);`);
    }
    writeFileSync(join(folder, 'package.json'), '{"type": "commonjs"}');
    await saveCompiledCode(folder);
    writeFileSync(done, '');
  }
  process.env.BUNDLED_MAIN = join(folder, 'cli/main.js');
}
