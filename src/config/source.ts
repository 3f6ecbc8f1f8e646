import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { Failure, messageOf } from '../base/failure.js';
import { repeat } from '../base/repeat.js';

export const MAX_CONFIG_BYTES = 4 * 1024 * 1024;
const MIN_CHUNK_BYTES = 64 * 1024;
const POLL_MILLIS = 1000;

/** Somewhere that settings are kept. */
export interface Source {
  readonly name: string;
  read(): Promise<Buffer>;
  /** Calls back whenever the content may have changed. Resolves, once it is watching, to the way to stop. */
  watch(changed: () => void): Promise<() => Promise<void>>;
}

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file; check the path',
  EISDIR: 'this is a folder; name the file in it',
  EACCES: 'permission to read it is denied; check its owner and mode',
};

export function whyUnreadable(error: unknown): string {
  return REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
}

export function fileSource(path: string): Source {
  /** A pipe gives its content once. To open it again would wait for a writer, and keep the process from ending. */
  let piped: Promise<Buffer> | undefined;
  return {
    name: path,
    async read() {
      if (await isPipe(path)) piped ??= readBounded(path);
      return piped ?? readBounded(path);
    },
    watch: async (changed) => (piped ? async () => {} : watchPath(path, changed, () => fingerprintOf(path))),
  };
}

function isPipe(path: string): Promise<boolean> {
  return stat(path).then(
    (stats) => stats.isFIFO(),
    () => false,
  );
}

export function unreadable(path: string, error: unknown): Failure {
  return new Failure('invalid_argument', `${path}: ${whyUnreadable(error)}.`);
}

export async function readBounded(path: string): Promise<Buffer> {
  let bytes: Buffer;
  try {
    // A file that is read in one chunk need not be copied.
    const highWaterMark = Math.max(MIN_CHUNK_BYTES, Math.min((await stat(path)).size, MAX_CONFIG_BYTES));
    const chunks = await createReadStream(path, { end: MAX_CONFIG_BYTES, highWaterMark }).toArray();
    bytes = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  } catch (error) {
    throw unreadable(path, error);
  }
  if (bytes.length > MAX_CONFIG_BYTES) {
    throw new Failure(
      'too_large',
      `${path}: the file is larger than 4 MiB; cover many keys with one pattern.`,
    );
  }
  return bytes;
}

/** A text that changes whenever the file does. */
export function fingerprintOf(path: string): Promise<string> {
  return stat(path).then(
    ({ ino, size, mtimeMs, ctimeMs }) => `${ino} ${size} ${mtimeMs} ${ctimeMs}`,
    () => 'missing',
  );
}

/** Events make a reload prompt. The poll catches what raises none: network mounts, and a parent folder that is swapped. */
export async function watchPath(
  path: string,
  changed: () => void,
  fingerprint: () => Promise<string>,
): Promise<() => Promise<void>> {
  const { watch } = await import('chokidar');
  // A watcher that fails, as when inotify's table is full, leaves the work to the poll.
  const watcher = watch(path, { ignoreInitial: true }).on('all', changed).on('error', changed);
  let last = await fingerprint();
  // One look at a time: on a mount that hangs, each would hold one of the threads that also resolve peers' names.
  const stopPolling = repeat(POLL_MILLIS, async () => {
    const before = last;
    last = await fingerprint();
    if (last !== before) changed();
  });
  return () => {
    void stopPolling();
    return watcher.close();
  };
}
