// Starts a daemon, a target server and many clients whose wants drift, and draws what happens.
// Usage: npm run example -- [--clients 1000] [--seconds 60] [--out leases.svg]

import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { LeaseClient, type LeasedResource, PacedLimiter } from 'weir-limiter/client';
import { chart, type Sample } from './chart.js';
import { startDaemon, startTarget } from './servers.js';

/** Short, as demand here changes by up to 8% of the capacity a second, and shares trail it by a refresh. */
const REFRESH_SECONDS = 1;
/** Shares need two refresh rounds to follow a change. */
const SETTLING_SECONDS = 2 * REFRESH_SECONDS;

const { values } = parseArgs({
  options: {
    clients: { type: 'string', default: '1000' },
    seconds: { type: 'string', default: '60' },
    out: { type: 'string', default: 'leases.svg' },
  },
});
const [clientCount, seconds] = [Number(values.clients), Number(values.seconds)];
if (![clientCount, seconds].every((count) => Number.isInteger(count) && count >= 10 && count <= 5000)) {
  console.error('--clients and --seconds must be whole numbers from 10 to 5000.');
  process.exit(2);
}
/** Requests a second. With much less for each client, a second's count would mostly show where its edges fell. */
const EQUAL_SHARE = 2.5;
const capacity = clientCount * EQUAL_SHARE;

const daemon = await startDaemon({
  identifier_glob: 'target',
  capacity,
  algorithm: {
    kind: 'FAIR_SHARE',
    lease_length: 20,
    refresh_interval: REFRESH_SECONDS,
    learning_mode_duration: 0,
  },
});
const target = await startTarget();
const began = performance.now();
const elapsed = (): number => (performance.now() - began) / 1000;

/** Total demand rises from half the capacity to twice it and falls again. Each client wanders around its part. */
function drifting(): () => number {
  const appetite = EQUAL_SHARE * (0.3 + 1.4 * Math.random());
  const phase = 2 * Math.PI * Math.random();
  return () => {
    const tide = 0.5 + 1.5 * Math.sin((Math.PI * elapsed()) / seconds) ** 2;
    return appetite * tide * (1 + 0.3 * Math.sin(phase + elapsed() / 5));
  };
}

const clients: { leases: LeaseClient; resource: LeasedResource; wants: () => number }[] = [];

/** All that an application does: say what it wants, and wait before each request. */
async function runClient(): Promise<void> {
  await sleep(Math.random() * REFRESH_SECONDS * 1000);
  const wants = drifting();
  const leases = new LeaseClient({ url: daemon.url });
  const resource = leases.resource('target', { wants: wants() });
  const limiter = new PacedLimiter(resource);
  clients.push({ leases, resource, wants });
  try {
    for (;;) {
      await limiter.wait();
      target.call();
    }
  } catch (error) {
    if (resource.state !== 'released') throw error;
  }
}

const running = Array.from({ length: clientCount }, runClient);
const total = (field: 'wants' | 'capacity'): number =>
  clients.reduce((sum, { resource }) => sum + resource[field], 0);
const samples: Sample[] = [];
console.log(
  `${clientCount} clients share ${capacity} requests a second for ${seconds} s.\nsecond   wants granted    rate`,
);
for (let second = 1; second <= seconds; second++) {
  await sleep(Math.max(0, (second - elapsed()) * 1000));
  const sample = { second, wants: total('wants'), granted: total('capacity'), rate: target.takeRate() };
  samples.push(sample);
  console.log(
    Object.values(sample)
      .map((value) => value.toFixed(0).padStart(7))
      .join(' ')
      .slice(1),
  );
  for (const { resource, wants } of clients) resource.setWants(wants());
}
await Promise.all(clients.map(({ leases }) => leases.close()));
await Promise.all(running);
target.stop();
daemon.stop();

writeFileSync(values.out, chart(samples, capacity, clientCount));
const overloaded = samples.filter(
  (_, index) =>
    index >= SETTLING_SECONDS &&
    samples.slice(index - SETTLING_SECONDS, index + 1).every(({ wants }) => wants > capacity),
);
const worst = Math.max(0, ...overloaded.map(({ rate }) => Math.abs(rate / capacity - 1)));
console.log(
  `In ${overloaded.length} s of overload the target's rate stayed within ${(100 * worst).toFixed(1)}% of capacity.`,
);
console.log(`The chart is in ${values.out}.`);
