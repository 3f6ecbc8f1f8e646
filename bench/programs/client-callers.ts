// Many callers that each take in a loop through one client. Prints the grants, the refusals and the seconds.
// Arguments: url, seconds, callers, keys.

import { WeirClient } from '../../src/client/index.js';

const [url, ...numbers] = process.argv.slice(2);
const [seconds, callers, keyCount] = numbers.map(Number);
const keys = Array.from({ length: keyCount }, (_, index) => `key-${index}`);
const client = new WeirClient({ url, timeoutMillis: 10_000 });
let running = true;
let next = 0;
let granted = 0;
let refused = 0;

async function call(): Promise<void> {
  while (running) {
    next = (next + 7919) % keyCount;
    if ((await client.take(keys[next])).allowed) granted++;
    else refused++;
  }
}

const start = performance.now();
setTimeout(() => {
  running = false;
}, seconds * 1000);
await Promise.all(Array.from({ length: callers }, call));
console.log(granted, refused, (performance.now() - start) / 1000);
