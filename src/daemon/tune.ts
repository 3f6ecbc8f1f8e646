import { setFlagsFromString } from 'node:v8';

/**
 * V8 reads these flags each time it needs them, so they may be set late. Call this once the threads have started:
 * after any flag changes, V8 compiles Node's own modules anew in each.
 */
export function tuneV8(): void {
  // Next to nothing survives a young collection here, so waking helper threads for one costs more than the work,
  // and takes a core from a thread that serves.
  setFlagsFromString('--no-parallel-scavenge');
  // If a collection finds many requests in flight, V8 may from then on make them all in the old heap, a fifth slower.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // A decision passes through some thirty small functions, which is more than V8 would inline. Twice this
  // much is no faster, and takes so long to compile that a daemon's first seconds are slow.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=1800');
}
