import { setFlagsFromString } from 'node:v8';

/**
 * Next to nothing survives a young collection here, so waking helper threads for one costs more than the work,
 * and takes a core from a thread that serves. V8 reads this flag at each collection, so it may be set late.
 * Call this once the threads have started: after any flag changes, V8 compiles Node's own modules anew in each.
 */
export function tuneGarbageCollector(): void {
  setFlagsFromString('--no-parallel-scavenge');
}
