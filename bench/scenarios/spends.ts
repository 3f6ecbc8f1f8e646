import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { CONNECTIONS, check, inTurn, type Load, wrk } from '../support/load.js';
import { type Server, scratchPath } from '../support/processes.js';
import { type Contender, interleave, median, peer, type Row, type Scenario } from '../support/scenario.js';
import { startRedis, startWeir } from '../support/servers.js';
import { rates, underWrk } from './http1.js';

const MANY_PROJECTS = 1000;

async function call(url: string, method: string, body?: object): Promise<Record<string, unknown>> {
  const response = await fetch(url, { method, body: body && JSON.stringify(body) });
  check(response.ok, `${method} ${url} answered ${response.status}`);
  return (await response.json()) as Record<string, unknown>;
}

const onSqlite = (): Promise<Server> => startWeir({ flags: ['--data-dir', scratchPath('data')] });

/** Redis syncs every write, as SQLite does, and shares the core of the daemon. */
async function onRedis(): Promise<Server> {
  const directory = scratchPath('redis');
  mkdirSync(directory);
  const { port } = await startRedis(['--appendonly', 'yes', '--appendfsync', 'always', '--dir', directory]);
  return startWeir({ flags: ['--redis-url', `redis://127.0.0.1:${port}`] });
}

/** Lua for wrk that gives each spend an idempotency key of its own. */
function eachOnce(accessKey: string): string {
  return `local i = 0
function request()
  i = i + 1
  return "POST /v1/spend HTTP/1.1\\r\\nHost: localhost\\r\\nContent-Length: 0\\r\\nX-Access-Key: ${accessKey}\\r\\n" ..
    "Idempotency-Key: ${randomUUID()}-" .. i .. "\\r\\n\\r\\n"
end`;
}

const inTurns = (...accessKeys: string[]): string =>
  inTurn(
    accessKeys.map((key) => ({ path: '/v1/spend', body: '{"cost":1}', headers: { 'X-Access-Key': key } })),
  );

/** Spends on some projects, and checks that their usage is what was acknowledged, give or take what was in flight. */
function spending(
  start: () => Promise<Server>,
  count: number,
  script: (...accessKeys: string[]) => string,
): Contender<Load> {
  return async () => {
    const weir = await start();
    const projects = Array.from({ length: count }, (_, index) => `${weir.url}/v1/projects/p${index}`);
    const accessKeys: string[] = [];
    for (const project of projects) {
      await call(project, 'PUT', { limits: { default: { free_max: 1e12 } } });
      accessKeys.push(String((await call(`${project}/keys`, 'POST')).access_key));
    }
    let counted = 0;
    const measure = async (seconds: number): Promise<Load> => {
      const load = await wrk(weir, script(...accessKeys), seconds);
      const before = counted;
      counted = 0;
      for (const project of projects)
        counted += Number((await call(`${project}/usage?from=1970-01-01`, 'GET')).valid);
      const extra = counted - before - load.requests;
      check(load.refused === 0, `${load.refused} spends failed`);
      check(extra >= 0 && extra <= CONNECTIONS, `Weir counted ${extra} more spends than it acknowledged`);
      return load;
    };
    // Three threads compile their code on one core, which takes longer than the usual warm-up.
    await measure(3);
    return measure;
  };
}

export const spends: Scenario = async (plan) => {
  const { '/rate': rate, ...results } = await interleave(plan, {
    '/rate': underWrk(() => startWeir()),
    'SQLite, one project': spending(onSqlite, 1, inTurns),
    'SQLite, with idempotency keys': spending(onSqlite, 1, eachOnce),
    'SQLite, 1,000 projects': spending(onSqlite, MANY_PROJECTS, inTurns),
    'Redis, one project': spending(onRedis, 1, inTurns),
  });
  return Object.entries(results)
    .filter(([, loads]) => loads.length > 0)
    .map(
      ([name, loads], index): Row => ({
        work: `Durable spends: ${name}`,
        value: median(rates(loads)),
        unit: '/s',
        against: peer('/rate', rates(rate)),
        atLeast: index === 0 ? 0.25 : undefined,
      }),
    );
};
