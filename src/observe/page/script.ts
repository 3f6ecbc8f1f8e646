import { readFile } from 'node:fs/promises';

const FOLDER = new URL('../browser/', import.meta.url);
const IMPORT = /^import .* from '(.+)';\r?\n/gm;

/**
 * The browser's modules as one script, each after those it imports. With auth on, a browser could not fetch them
 * one by one. It relies on the compiler's way of writing an import or an export at the start of a line.
 */
export async function joinModules(entry: string, joined = new Set<string>()): Promise<string> {
  if (joined.has(entry)) return '';
  joined.add(entry);
  const source = await readFile(new URL(entry, FOLDER), 'utf8');
  let script = '';
  for (const [, imported] of source.matchAll(IMPORT)) script += await joinModules(imported, joined);
  return script + source.replace(IMPORT, '').replace(/^export /gm, '');
}
