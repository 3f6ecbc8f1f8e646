import { readFileSync } from 'node:fs';
import { BACKLOG } from '../transport/listen.js';
import type { Settings } from './settings.js';

/** Kept from connections: for Node itself, peer links, the store, and files and code that are read later. */
const SPARE_FILES = 96;
const FILES_A_THREAD = 4;

/** Over all I/O threads. */
export interface ConnectionBounds {
  /** Past this, a connection is told why it is refused. */
  readonly served: number;
  /** Past this, it is only closed. */
  readonly accepted: number;
}

/** Only Linux tells. Node has raised the soft limit to the hard one by now. */
function maxOpenFiles(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

/** `--max-connections`, or fewer if the process would run out of file descriptors first. */
export function connectionBounds({ maxConnections, workers, ioThreads }: Settings): ConnectionBounds {
  const files = maxOpenFiles();
  const room = Math.ceil(files - Math.min(SPARE_FILES + FILES_A_THREAD * (workers + ioThreads), files / 2));
  return {
    served: Math.min(maxConnections, room - Math.min(32, Math.floor(room / 8))),
    accepted: Math.min(maxConnections + BACKLOG * ioThreads, room),
  };
}
