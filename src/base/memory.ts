import { totalmem } from 'node:os';

/** The memory in which all the default bounds fit at once. */
const FULL_MIB = 4096;
/** Of that, what one worker's heap may have to hold. */
const FULL_HEAP_MIB = 3072;
/** What the process, its threads, its connections and the bodies in progress need, whatever the bounds. */
const RESERVED_MIB = 192;
const RESERVED_HEAP_MIB = 24;
const LEAST_SHARE = 0.005;

export interface Memory {
  /** The container's limit, or else the machine's memory. */
  readonly allowedMib: number;
  /** The limit that a flag of Node sets on every thread's heap, if one does. */
  readonly heapFlagMib: number | undefined;
}

function readMemory(): Memory {
  // Without a limit, this is 0, undefined or a huge number, by Node's version.
  const bytes = Math.min(process.constrainedMemory() || Infinity, totalmem());
  const options = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const flag = [...options.matchAll(/--max[-_](?:old[-_]space|heap)[-_]size=(\d+)/g)].at(-1);
  return { allowedMib: Math.floor(bytes / 2 ** 20), heapFlagMib: Number(flag?.[1]) || undefined };
}

export const MEMORY = readMemory();

/** How much of each default bound fits, up to 1. */
export function shareOfBounds({ allowedMib, heapFlagMib = Infinity }: Memory = MEMORY): number {
  const ofProcess = (allowedMib - RESERVED_MIB) / (FULL_MIB - RESERVED_MIB);
  const ofHeap = (heapFlagMib - RESERVED_HEAP_MIB) / (FULL_HEAP_MIB - RESERVED_HEAP_MIB);
  return Math.max(LEAST_SHARE, Math.min(1, ofProcess, ofHeap));
}

/** A default bound, lowered to fit the memory, in two significant digits. */
export function fitted(bound: number, memory: Memory = MEMORY): number {
  const exact = bound * shareOfBounds(memory);
  const step = 10 ** Math.max(0, Math.floor(Math.log10(exact)) - 1);
  return Math.floor(exact / step) * step;
}

/**
 * The limit of a worker's heap. Node would give it half the memory, and on many machines at most 2 GiB, which the
 * default bounds can pass. Node's own flag wins over this.
 */
export function workerHeapMib(memory: Memory = MEMORY): number {
  const needed = RESERVED_HEAP_MIB + shareOfBounds(memory) * (FULL_HEAP_MIB - RESERVED_HEAP_MIB);
  return Math.ceil(Math.max(needed, Math.min(memory.allowedMib / 2, FULL_MIB)));
}
