import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { batch } from './scenarios/batch.js';
import { bodies, configFiles, messages } from './scenarios/bodies.js';
import { checkpointLag, checkpoints } from './scenarios/checkpoints.js';
import { client } from './scenarios/client.js';
import { engine } from './scenarios/engine.js';
import { envoy } from './scenarios/envoy.js';
import { idle, memory } from './scenarios/footprint.js';
import { forwarding } from './scenarios/forwarding.js';
import { handOver } from './scenarios/hand-over.js';
import { hotRoutes } from './scenarios/hot-routes.js';
import { hotKey, manyKeys, refusals } from './scenarios/http1.js';
import { http2 } from './scenarios/http2.js';
import { ioThreads } from './scenarios/io-threads.js';
import { latency } from './scenarios/latency.js';
import { leaseExample, leases } from './scenarios/leases.js';
import { overload, smallContainer } from './scenarios/overload.js';
import { policies, policyMemory } from './scenarios/policies.js';
import { replay } from './scenarios/replay.js';
import { scale } from './scenarios/scale.js';
import { spends } from './scenarios/spends.js';
import { stalls } from './scenarios/stalls.js';
import { waiters } from './scenarios/waiters.js';
import { watched } from './scenarios/watched.js';
import { chart } from './support/chart.js';
import { Missing, ROOT, stopServers } from './support/processes.js';
import { meetsTarget, table } from './support/report.js';
import type { Row, Scenario } from './support/scenario.js';

const SCENARIOS: Record<string, Scenario> = {
  http1: manyKeys,
  'hot-key': hotKey,
  refusals,
  'hot-routes': hotRoutes,
  http2,
  latency,
  envoy,
  batch,
  client,
  engine,
  scale,
  memory,
  policies,
  'policy-memory': policyMemory,
  overload,
  'small-container': smallContainer,
  bodies,
  messages,
  'config-files': configFiles,
  stalls,
  watched,
  waiters,
  checkpoints,
  'checkpoint-lag': checkpointLag,
  forwarding,
  'io-threads': ioThreads,
  spends,
  leases,
  'lease-example': leaseExample,
  replay,
  'hand-over': handOver,
  idle,
};

/** V8 needs a few seconds to optimise a server whose one core is busy. */
const WARM_UP_SECONDS = 4;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '3' },
    seconds: { type: 'string', default: '2' },
    chart: { type: 'boolean' },
  },
});
const names = positionals.length > 0 ? positionals : Object.keys(SCENARIOS);
if (
  !names.every((name) => name in SCENARIOS) ||
  ![values.rounds, values.seconds].every((text) => /^[1-9]\d?$/.test(text))
) {
  console.error(
    `Usage: npm run bench -- [--rounds 1-99] [--seconds 1-99] [--chart] [${Object.keys(SCENARIOS).join('|')}]...`,
  );
  process.exit(2);
}

const rows: Row[] = [];
for (const [index, name] of names.entries()) {
  const heading = `[${index + 1}/${names.length}] ${name}`;
  const progress = (text: string): void => {
    if (process.stderr.isTTY) process.stderr.write(`\x1b[K${heading}: ${text}\r`);
  };
  if (!process.stderr.isTTY) console.error(heading);
  try {
    const measured = await SCENARIOS[name]({
      rounds: Number(values.rounds),
      seconds: Number(values.seconds),
      warmUpSeconds: WARM_UP_SECONDS,
      progress,
    });
    rows.push(...measured);
    // A whole run is long, so its log has the figures so far.
    if (!process.stderr.isTTY && names.length > 1) console.error(table(measured));
  } catch (error) {
    if (!(error instanceof Missing)) process.exitCode = 1;
    console.error(error instanceof Missing ? `Skipping ${name}: ${error.message}.` : error);
  }
  await stopServers();
}

if (process.stderr.isTTY) process.stderr.write('\x1b[K');
console.log(
  `${cpus().length} cores of ${cpus()[0].model.trim()}, Node ${process.version}; medians of ${values.rounds} rounds\n`,
);
console.log(table(rows));
if (values.chart ?? positionals.length === 0)
  writeFileSync(join(ROOT, 'docs/images/performance.svg'), chart(rows));
if (rows.some((row) => meetsTarget(row) === false)) process.exitCode = 1;
