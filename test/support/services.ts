import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export function findProgram(name) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** The path of a real program. Without it the test is skipped or, under REQUIRE_SERVICES=1, fails. */
export function need(context, name) {
  const path = findProgram(name);
  if (path) return path;
  if (process.env.REQUIRE_SERVICES === '1')
    throw new Error(`${name} is not installed, and REQUIRE_SERVICES is set`);
  return context.skip(`${name} is not installed`);
}
