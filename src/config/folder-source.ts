import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { Failure } from '../base/failure.js';
import {
  fingerprintOf,
  MAX_CONFIG_BYTES,
  readBounded,
  type Source,
  unreadable,
  watchPath,
} from './source.js';

const MAX_ENTRIES = 1000;

export interface NamedFile {
  readonly name: string;
  readonly bytes: Buffer;
}

/** The files in what a `folderSource` has read. */
export const filesIn = (bytes: Buffer): NamedFile[] => deserialize(bytes);

/** The files at or below `root`, in the order of their names. Links are followed, and each folder is read once. */
async function listFiles(root: string, withDotFiles: boolean): Promise<string[]> {
  const files: string[] = [];
  const folders = new Set<string>();
  let entries = 0;
  // A ConfigMap keeps the real files in folders whose names begin with two dots, and links to them.
  const hidden = withDotFiles ? '..' : '.';
  const visit = async (path: string): Promise<void> => {
    const stats = await stat(path);
    if (stats.isFile()) files.push(path);
    const real = stats.isDirectory() ? await realpath(path) : undefined;
    if (real === undefined || folders.has(real)) return;
    folders.add(real);
    const names = (await readdir(path)).filter((name) => !name.startsWith(hidden));
    entries += names.length;
    if (entries > MAX_ENTRIES)
      throw new Failure(
        'too_large',
        `it holds more than ${MAX_ENTRIES} files; name the folder with the rules`,
      );
    for (const name of names.sort()) await visit(join(path, name));
  };
  await visit(root).catch((error) => Promise.reject(unreadable(error.path ?? root, error)));
  if (files.length + folders.size === 0)
    throw new Failure(
      'invalid_argument',
      `${root}: this is neither a file nor a folder; save the rules in one.`,
    );
  return files;
}

/** A file, or all the files below a folder, as one source, so that they come into force together. */
export function folderSource(path: string, withDotFiles: boolean): Source {
  const fingerprint = async (): Promise<string> => {
    const names = await listFiles(path, withDotFiles).catch(() => ['']);
    return `${names} ${await Promise.all(names.map(fingerprintOf))}`;
  };
  return {
    name: path,
    async read() {
      const files: NamedFile[] = [];
      let size = 0;
      for (const name of await listFiles(path, withDotFiles)) {
        const bytes = await readBounded(name);
        size += bytes.length;
        if (size > MAX_CONFIG_BYTES)
          throw new Failure('too_large', `${path}: the files are larger than 4 MiB in all; use fewer rules.`);
        files.push({ name, bytes });
      }
      return serialize(files);
    },
    watch: (changed) => watchPath(path, changed, fingerprint),
  };
}
