import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The commit of release 0.1.0. */
const RELEASE = '21844a8';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
/** Inside `node_modules`, so that the build finds today's dependencies. Those include no etcd3, so it cannot use etcd. */
const CACHE = join(ROOT, 'node_modules/.cache');

/** Builds release 0.1.0 from the history, once, and returns its folder; undefined where there is no history. */
export function buildRelease(): string | undefined {
  const folder = join(CACHE, `weir-${RELEASE}`);
  if (existsSync(folder)) return folder;
  let archive: Buffer;
  try {
    archive = execFileSync('git', ['archive', RELEASE, 'src', 'package.json', 'tsconfig.json'], {
      cwd: ROOT,
      maxBuffer: 2 ** 26,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
  } catch {
    return undefined;
  }
  mkdirSync(CACHE, { recursive: true });
  const building = mkdtempSync(`${folder}-`);
  execFileSync('tar', ['-x'], { cwd: building, input: archive });
  execFileSync(join(ROOT, 'node_modules/.bin/tsc'), ['--noCheck', '--declaration', 'false'], {
    cwd: building,
  });
  try {
    renameSync(building, folder);
  } catch {
    // Another process has finished first.
    rmSync(building, { recursive: true });
  }
  return folder;
}
