import { once } from 'node:events';
import { renameSync, writeFileSync } from 'node:fs';
import { connect as connectHttp2 } from 'node:http2';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ApiDocument, grpcTargets, httpTargets, type Target } from '../support/hard-bodies.js';
import { check } from '../support/load.js';
import {
  CORES,
  peakResidentBytes,
  ROOT,
  residentBytes,
  type Server,
  scratchFile,
  scratchPath,
  stopServers,
} from '../support/processes.js';
import type { Row, Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';

const SIZE = 4 * 2 ** 20;
const MOST_STALL_MILLIS = 100;
const MOST_TIMES_SIZE = 20;
const UNIMPLEMENTED = 'gRPC 12';

const ENVOY_RULES =
  'domain: a\ndescriptors:\n- key: a\n  rate_limit: { unit: hour, requests_per_unit: 1000 }';

const start = (...flags: string[]): Promise<Server> =>
  startWeir({ flags: ['--workers', 1, '--data-dir', scratchPath('data'), ...flags], cores: CORES.both });
const startWithEnvoy = (): Promise<Server> => start('--envoy-config', scratchFile('a.yaml', ENVOY_RULES));
const emptyFor = ({ grpc }: Target): Buffer => Buffer.alloc(grpc ? 5 : 0);

/** The longest that a request for a key, which needs the I/O thread and the worker, waits during `work`. */
async function longestWaitDuring({ port }: Server, work: () => Promise<unknown>): Promise<number> {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true });
  await once(socket, 'connect');
  let [working, longest] = [true, 0];
  const ask = async (): Promise<void> => {
    while (working) {
      const sent = performance.now();
      socket.write('GET /rate/probe HTTP/1.1\r\nHost: localhost\r\n\r\n');
      await once(socket, 'data');
      longest = Math.max(longest, performance.now() - sent);
      await sleep(1);
    }
  };
  const ended = work().finally(() => {
    working = false;
  });
  await Promise.all([ask(), ended]).finally(() => socket.destroy());
  return longest;
}

/** Resolves to the status, as `HTTP 400` or `gRPC 3`. */
async function send({ url }: Server, { method, path, grpc }: Target, body: Buffer): Promise<string> {
  const session = connectHttp2(url);
  const type = grpc ? 'application/grpc' : 'application/json';
  const stream = session.request(
    { ':method': method, ':path': path, 'content-type': type },
    { endStream: false },
  );
  const fields: Record<string, unknown> = {};
  for (const event of ['response', 'trailers']) stream.on(event, (more) => Object.assign(fields, more));
  await once(stream.end(body).resume(), 'end');
  session.destroy();
  const status = grpc ? `gRPC ${fields['grpc-status']}` : `HTTP ${fields[':status']}`;
  check(status !== 'HTTP 500' && status !== 'gRPC 13', `${path} answered ${status}`);
  return status;
}

/** How far `work` raises the peak of resident memory, in sizes of the largest body. */
async function growthDuring(weir: Server, work: () => Promise<unknown>): Promise<number> {
  const before = residentBytes(weir);
  await work();
  return (peakResidentBytes(weir) - before) / SIZE;
}

const rowsOf = (what: string, stall: [string, number], growth: [string, number]): Row[] => [
  { work: `${what}: longest stall (${stall[0]})`, value: stall[1], unit: 'ms', atMost: MOST_STALL_MILLIS },
  { work: `${what}: memory (${growth[0]})`, value: growth[1], unit: '× 4 MiB', atMost: MOST_TIMES_SIZE },
];

const worst = (figures: [string, number][]): [string, number] => figures.toSorted((a, b) => b[1] - a[1])[0];

/** Every body is timed. The slowest is read furthest, and is sent again to a new instance for its memory. */
async function measure(target: Target): Promise<Row[]> {
  const [weir, fresh] = await Promise.all([startWithEnvoy(), startWithEnvoy()]);
  await Promise.all([weir, fresh].map((each) => send(each, target, emptyFor(target))));
  const stalls: [string, number][] = [];
  let slowest = { body: target.bodies[0], millis: 0 };
  for (const body of target.bodies) {
    const bytes = body.make();
    const began = performance.now();
    stalls.push([body.name, await longestWaitDuring(weir, () => send(weir, target, bytes))]);
    const millis = performance.now() - began;
    if (millis > slowest.millis) slowest = { body, millis };
  }
  const growth = await growthDuring(fresh, () => send(fresh, target, slowest.body.make()));
  await stopServers();
  return rowsOf(target.grpc ? target.path : `${target.method} ${target.path}`, worst(stalls), [
    slowest.body.name,
    growth,
  ]);
}

function scenarioOf(targetsOf: () => Promise<Target[]>): Scenario {
  return async ({ progress }) => {
    const rows: Row[] = [];
    for (const target of await targetsOf()) {
      if (!new RegExp(process.env.BENCH_ROUTE ?? '').test(target.path)) continue;
      progress(target.path);
      rows.push(...(await measure(target)));
    }
    return rows;
  };
}

/** Huge, deep and many-fault bodies on every route that reads one, or on those whose path matches `BENCH_ROUTE`. */
export const bodies = scenarioOf(async () => {
  const document = (await (
    await fetch(`${(await startWithEnvoy()).url}/openapi.json`)
  ).json()) as ApiDocument;
  await stopServers();
  return httpTargets(document, SIZE);
});

/** The same for every gRPC method. */
export const messages = scenarioOf(async () => {
  const weir = await startWithEnvoy();
  const served: Target[] = [];
  for (const target of grpcTargets(join(ROOT, 'proto'), SIZE))
    if ((await send(weir, target, emptyFor(target))) !== UNIMPLEMENTED) served.push(target);
  await stopServers();
  return served;
});

const lines = (count: number, line: (n: number) => string): string =>
  Array.from({ length: count }, (_, n) => line(n)).join('\n');
const ROOM = SIZE - 1024;
const rule = (n: number): string =>
  `{"key_pattern":"${String(n).padEnd(350, 'k')}","max_requests_per_window":5}`;
const fullRule = (n: number): string => `- key_pattern: tenant-${n}
  key_pattern_is_regex: false
  max_requests_per_window: ${n + 1}
  max_requests_in_queue: 5
  window_millis: 1000
  algorithm: token_bucket
  burst: 5
  max_concurrent: 5
  hold_millis: 1000
  shadow: false
  unlimited: false`;
const policy = (n: number): string =>
  JSON.stringify({
    match: `tenant-${n}:*`,
    networks: [10, 11].map((first) => `${first}.${n >> 8}.${n & 255}.0/24`),
    limits: ['s', 'm', 'h'].map((unit) => `${n + 1}/${unit}`),
  });
const template = (n: number): string =>
  JSON.stringify({
    identifier_glob: `tenant-${n}/*`,
    capacity: 5,
    algorithm: { kind: 'FAIR_SHARE', lease_length: 60, refresh_interval: 5 },
  });
const descriptor = (n: number): string => `- key: a
  value: ${String(n).padEnd(120, 'v')}
  rate_limit:
    unit: hour
    requests_per_unit: 5`;

const FILES: Record<string, Record<string, () => string>> = {
  json: {
    zeros: () => `{"keys":[${'0,'.repeat(ROOM / 2)}0]}`,
    'empty objects': () => `{"keys":[${'{},'.repeat(ROOM / 3)}{}]}`,
    'deep lists': () => `{"keys":${'['.repeat(ROOM / 2)}${']'.repeat(ROOM / 2)}}`,
    'unknown fields': () => `{${lines(350_000, (n) => `"_${n.toString(36)}":0,`)}"keys":[]}`,
    '10000 rules': () => `{"keys":[${lines(9999, (n) => `${rule(n)},`)}${rule(9999)}]}`,
    '10000 rules of limits and networks': () => `{"keys":[${lines(10_000, (n) => `${policy(n)},`)}]}`,
    '10000 templates': () => `{"resources":[${lines(10_000, (n) => `${template(n)},`)}]}`,
  },
  yaml: {
    zeros: () => `keys:\n${'- 0\n'.repeat(ROOM / 4)}`,
    'deep lists': () => `keys: ${'['.repeat(ROOM / 2)}${']'.repeat(ROOM / 2)}`,
    'unknown fields': () => lines(400_000, (n) => `_${n.toString(36)}: 0`),
    'an alias bomb': () =>
      `a0: &a0 [0]\n${lines(40, (n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`)}`,
    '10000 rules': () => `keys:\n${lines(10_000, (n) => `- ${rule(n)}`)}`,
    'brackets just under the bound on values': () => `keys: [${`[${'0,'.repeat(38)}0],`.repeat(9990)}]`,
    '10000 rules of 11 fields': () => `keys:\n${lines(10_000, fullRule)}`,
  },
  envoy: {
    zeros: () => `descriptors:\n${'- 0\n'.repeat(ROOM / 4)}`,
    'unknown fields': () => lines(400_000, (n) => `_${n.toString(36)}: 0`),
    '20000 rules': () => `domain: a\ndescriptors:\n${lines(20_000, descriptor)}`,
  },
};

async function reloaded({ url }: Server, file: string, text: string): Promise<void> {
  const state = async (): Promise<string> =>
    String((await (await fetch(`${url}/metrics`)).text()).match(/^weir_\w*config_reloads_total.*/gm));
  const before = await state();
  writeFileSync(`${file}.new`, text);
  renameSync(`${file}.new`, file);
  for (let tries = 0; (await state()) === before; tries++) {
    check(tries < 600, 'the file was not read again');
    await sleep(100);
  }
}

/** The same for a config file, each reloaded by a new instance. */
export const configFiles: Scenario = async ({ progress }) => {
  const rows: Row[] = [];
  for (const [format, files] of Object.entries(FILES)) {
    const [stalls, growths]: [string, number][][] = [[], []];
    for (const [name, make] of Object.entries(files)) {
      progress(`${format}: ${name}`);
      const isEnvoys = format === 'envoy';
      const [file, text] = [scratchFile(`config.${format}`, isEnvoys ? ENVOY_RULES : '{}'), make()];
      const weir = await start(isEnvoys ? '--envoy-config' : '-c', file);
      const reload = async (): Promise<unknown> =>
        stalls.push([name, await longestWaitDuring(weir, () => reloaded(weir, file, text))]);
      growths.push([name, await growthDuring(weir, reload)]);
      await stopServers();
    }
    rows.push(...rowsOf(`Config file, ${format}`, worst(stalls), worst(growths)));
  }
  return rows;
};
