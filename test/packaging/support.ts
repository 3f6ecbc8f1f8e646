import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { HOUR, ROOT, run, startWeir } from '../support/weir.js';

/** An install builds the package, and with a cold cache it downloads too. */
export const SLOW = { timeout: 300_000 };

/** The developer's npm settings, without what `npm test` adds: that points at this checkout and its tools. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|command|config_local_prefix)|INIT_CWD|NODE_ENV|GIT_)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.endsWith('node_modules/.bin'))
    .join(delimiter),
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

async function succeed(program, args, cwd) {
  const { code, stdout, stderr } = await run(program, args, { cwd, env, ...SLOW });
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

export const npm = (cwd, ...args) => succeed('npm', [...args, '--prefer-offline'], cwd);

function editJson(file, edit) {
  const json = JSON.parse(readFileSync(file, 'utf8'));
  edit(json);
  writeFileSync(file, JSON.stringify(json));
}

/** The linter, the test tools and the code generator are most of an install, and the build uses none of them. */
export function keepOnlyBuildTools(dir) {
  editJson(join(dir, 'package.json'), (manifest) => {
    manifest.devDependencies = Object.fromEntries(
      Object.entries(manifest.devDependencies).filter(([name]) => /^(typescript$|@types\/)/.test(name)),
    );
  });
}

/** What a fresh clone holds. Building there leaves this checkout's `dist/` alone while other tests run it. */
export async function copyOfTrackedFiles() {
  const dir = tempDir();
  for (const file of (await succeed('git', ['ls-files', '-z'], ROOT)).split('\0')) {
    if (file !== '' && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(dir, file));
  }
  keepOnlyBuildTools(dir);
  // Most of a build is the type check, which this checkout has passed, and which the Dockerfile's test makes again.
  editJson(join(dir, 'tsconfig.json'), ({ compilerOptions }) =>
    Object.assign(compilerOptions, { noCheck: true }),
  );
  return dir;
}

export async function gitUrl(context) {
  if (!existsSync(join(ROOT, '.git'))) context.skip('this is not a git checkout');
  const dir = await copyOfTrackedFiles();
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '--no-verify', '-m', 'Copy']])
    await succeed('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], dir);
  return `git+file://${dir}`;
}

export async function projectWith(...dependencies) {
  const dir = tempDir();
  writeFileSync(join(dir, 'package.json'), '{"private": true}');
  await npm(dir, 'install', ...dependencies);
  return dir;
}

/** Starts an installed `weir`, and sees it limit and serve the parts that it loads late. */
export async function expectToLimit(program) {
  const weir = await startWeir(`-m 2 -w ${HOUR}`, { command: [program] });
  expect(await weir.statuses('k', 3)).toEqual([200, 200, 429]);
  expect((await weir.post('/limit', [{ id: 'open', type: 'CONCURRENT', limit: 1 }])).status).toBe(200);
  for (const path of ['/', '/metrics', '/openapi.json'])
    expect((await weir.get(path)).status, path).toBe(200);
  return weir;
}
