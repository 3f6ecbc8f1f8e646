import { wholeFlag } from '../daemon/flags/flag.js';
import { DEFAULT_LIMIT_FLAGS, ENGINE_FLAGS } from '../daemon/flags/limiting.js';

export const BENCHMARK_FLAGS = {
  seconds: wholeFlag('how long to run', 5, 1, 600),
  keys: wholeFlag('how many keys to spread the takes over', 10_000, 1, 10_000_000),
  workers: ENGINE_FLAGS.workers,
  maxRequests: DEFAULT_LIMIT_FLAGS.maxRequests,
  windowMillis: DEFAULT_LIMIT_FLAGS.windowMillis,
};
