// rate-limiter-flexible's memory limiter over 10,000 keys. Argument: seconds. Prints decisions a second.

import { RateLimiterMemory } from 'rate-limiter-flexible';

const limiter = new RateLimiterMemory({ points: 1e9, duration: 3600 });
const keys = Array.from({ length: 10_000 }, (_, index) => `key-${index}`);
const began = performance.now();
let rounds = 0;
for (; performance.now() - began < Number(process.argv[2]) * 1000; rounds++) {
  for (const key of keys) await limiter.consume(key);
}
const seconds = (performance.now() - began) / 1000;
if ((await limiter.get(keys[0]))?.consumedPoints !== rounds) throw new Error('The count is wrong');
console.log((rounds * keys.length) / seconds);
