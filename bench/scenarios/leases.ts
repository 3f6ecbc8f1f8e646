import { join } from 'node:path';
import { check, wrk } from '../support/load.js';
import { CORES, ROOT, runOn, scratchFile, scratchPath, stopServers } from '../support/processes.js';
import { type Contender, inTurns, median, peer, type Row, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';

/** The least ratio to the rate at 100 clients. */
const TARGETS = { 10000: 0.7, 100000: 0.5 };

/** Lua for wrk. Every refresh changes its client's wants, so each moves an entry of the resource's order. */
const refreshes = (clients: number, first: number): string => `local i = ${first}
function request()
  i = i + 1
  local body = '{"client_id":"client-' .. i * 7919 % ${clients} .. '","resource":[{"resource_id":"r","wants":' .. math.random() * 40 .. '}]}'
  return "POST /v1/capacity HTTP/1.1\\r\\nHost: localhost\\r\\nContent-Length: " .. #body .. "\\r\\n\\r\\n" .. body
end`;

/** One resource whose clients want twice its capacity. */
function overloaded(kind: string, clients: number): Contender<number> {
  return async () => {
    const capacity = clients * 10;
    const algorithm = { kind, lease_length: 3600, refresh_interval: 5, learning_mode_duration: 0 };
    const config = JSON.stringify({ resources: [{ identifier_glob: 'r', capacity, algorithm }] });
    const weir = await startWeir({ flags: ['-c', scratchFile('config.json', config)] });
    let sent = 0;
    const measure = async (seconds: number): Promise<{ perSecond: number; known: number }> => {
      const { perSecond, requests, refused } = await wrk(weir, refreshes(clients, sent), seconds);
      sent += requests;
      const report = await fetch(`${weir.url}/v1/resources/r?limit=0`);
      const { has, clients: known } = (await report.json()) as { has: number; clients: number };
      check(refused === 0, `${refused} refreshes failed`);
      check(has > 0 && has <= capacity * (1 + 1e-12), `the leases come to ${has} of ${capacity}`);
      return { perSecond, known };
    };
    while ((await measure(1)).known < clients) check(sent < 3 * clients, 'some clients have no lease');
    return async (seconds) => (await measure(seconds)).perSecond;
  };
}

export const leases: Scenario = async (plan) => {
  const rows: Row[] = [];
  for (const kind of ['FAIR_SHARE', 'PROPORTIONAL_SHARE']) {
    const counts = [100, ...Object.keys(TARGETS).map(Number)];
    const rates = await inTurns(
      plan,
      Object.fromEntries(counts.map((count) => [count, overloaded(kind, count)])),
    );
    await stopServers();
    for (const count of counts) {
      const atLeast = TARGETS[count as keyof typeof TARGETS];
      rows.push({
        work: `Leases, ${kind}, ${count.toLocaleString('en-US')} clients`,
        value: median(rates[count]),
        unit: 'refreshes/s',
        ...(atLeast && { against: peer('100 clients', rates[100]), atLeast }),
      });
    }
  }
  return rows;
};

/** The example, which runs for a minute whatever the plan. */
export const leaseExample: Scenario = async () => {
  const example = [join(ROOT, 'examples/leases/main.ts'), '--out', scratchPath('leases.svg')];
  const output = await runOn(CORES.both, [process.execPath, '--import', 'tsx', ...example]);
  const [, seconds, worst] = /In (\d+) s of overload.* within ([\d.]+)%/.exec(output) ?? [];
  check(Number(seconds) > 0, output);
  return [
    {
      work: 'Lease example, worst second of overload',
      value: Number(worst),
      unit: '% off capacity',
      atMost: 5,
    },
  ];
};
