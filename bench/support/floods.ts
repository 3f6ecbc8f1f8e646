import { type ClientHttp2Session, connect } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from './processes.js';
import { HOUR } from './servers.js';

/** Under this config, nothing that a flood leaves behind expires within the hour. */
export const FLOOD_CONFIG = {
  keys: [
    { key_pattern: '^held-', key_pattern_is_regex: true, max_concurrent: 1, hold_millis: HOUR },
    { key_pattern: 'full', max_requests_per_window: 1, max_requests_in_queue: 1e9 },
  ],
  limits: [
    { id: 'data', type: 'QUOTA', limit: 1000, period_bucket: 'YEAR', resource: 'mb' },
    ...Array.from({ length: 100 }, (_, index) => ({
      id: `pace-${index}`,
      type: 'THROTTLE',
      rate: 1,
      refresh: 3600,
      max_burst: 1,
    })),
  ],
  resources: [
    {
      identifier_glob: '*',
      capacity: 1000,
      algorithm: { kind: 'FAIR_SHARE', lease_length: 3600, refresh_interval: 600, learning_mode_duration: 0 },
    },
  ],
};

/** Asks for `count` new things of one kind. Those that are refused must be answered at once. */
type Flood = (weir: Server, count: number) => Promise<void>;

const numbered = <T>(from: number, count: number, make: (n: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(from + index));

const open = ({ url }: Server): ClientHttp2Session => connect(url).on('error', () => {});

function post(session: ClientHttp2Session, path: string, body?: unknown): Promise<void> {
  return new Promise((resolve, reject) => {
    const stream = session.request({ ':method': 'POST', ':path': path }, { endStream: body === undefined });
    stream.on('error', reject).on('end', resolve).resume();
    if (body !== undefined) stream.end(JSON.stringify(body));
  });
}

/** Posts bodies that each ask for `size` things, `atOnce` bodies at a time. */
function posting(path: string, size: number, atOnce: number, bodyFrom: (n: number) => unknown): Flood {
  return async (weir, count) => {
    const session = open(weir);
    let asked = 0;
    const send = async (): Promise<void> => {
      while (asked < count) {
        asked += size;
        await post(session, path, bodyFrom(asked - size));
      }
    };
    await Promise.all(numbered(0, atOnce, send));
    session.close();
  };
}

const taking = (keyOf: (n: number) => string): Flood =>
  posting('/v1/batch', 1000, 2, (from) => numbered(from, 1000, (n) => ({ key: keyOf(n) })));

/** What the instance says of one of its bounds. */
export async function budgetOf({ url }: Server, name: string): Promise<{ used: number; max: number }> {
  const text = await (await fetch(`${url}/metrics`)).text();
  const read = (metric: string): number =>
    Number(new RegExp(`^weir_budget_${metric}\\{budget="${name}"\\} (\\S+)`, 'm').exec(text)?.[1]);
  return { used: read('used'), max: read('max') };
}

/** Over HTTP/2, where a waiter costs most. They wait until the server stops. */
const waiters: Flood = async (weir, count) => {
  const { max } = await budgetOf(weir, 'waiters');
  const wait = (session: ClientHttp2Session): Promise<void> => post(session, '/rate/full?canWait=true');
  await fetch(`${weir.url}/rate/full`);
  for (let sent = 0; sent < max; sent += 1000) {
    const session = open(weir);
    Promise.all(numbered(0, 1000, () => wait(session))).catch(() => {});
    await new Promise((resolve) => session.once('remoteSettings', resolve));
  }
  for (let tries = 0; (await budgetOf(weir, 'waiters')).used < max && tries < 600; tries++) await sleep(100);
  const session = open(weir);
  for (let sent = max; sent < count; sent += 500) await Promise.all(numbered(0, 500, () => wait(session)));
  session.close();
};

const PACES = numbered(0, 100, (n) => `pace-${n}`);

/** By the name of the budget that each fills. Most need keys, so the keys come last. */
export const FLOODS: Record<string, { thing: string; flood: Flood }> = {
  waiters: { thing: 'waiter', flood: waiters },
  holds: { thing: 'held slot on a key of its own', flood: taking((n) => `held-${n}`) },
  checks: {
    thing: 'unfinished check of a quota',
    flood: posting('/state/check', 1, 200, (n) => ({ [`user-${n}`]: ['data'] })),
  },
  named_counts: {
    thing: 'pair of a key and a named limit',
    flood: posting('/state/check', 100, 8, (n) => ({ [`paced-${n}`]: PACES })),
  },
  leases: {
    thing: 'lease',
    flood: posting('/v1/capacity', 100, 8, (n) => ({
      client_id: `client-${n}`,
      resource: numbered(n % 10_000, 100, (resource) => ({ resource_id: `db-${resource}`, wants: 1 })),
    })),
  },
  keys: { thing: 'key of 255 characters', flood: taking((n) => `key-${n}`.padEnd(255, '.')) },
};
