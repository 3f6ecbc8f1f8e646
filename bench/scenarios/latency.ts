import { h2cRates, p99At } from '../support/h2load.js';
import { KEYS, overKeys, wrk } from '../support/load.js';
import { type Server, stopServers } from '../support/processes.js';
import { figure } from '../support/report.js';
import { compared, inMoreRounds, interleave, type Row, type Scenario } from '../support/scenario.js';
import { startHaproxy, startWeir } from '../support/servers.js';

/** Weir and HAProxy under the same fixed load: half of what Weir can do. */
export const latency: Scenario = async (plan) => {
  const rows: Row[] = [];
  for (const http1 of [true, false]) {
    const weir = await startWeir();
    const saturate = (seconds: number) =>
      http1 ? wrk(weir, overKeys(KEYS), seconds) : h2cRates(weir, seconds);
    await saturate(plan.warmUpSeconds + 1);
    const half = (await saturate(plan.seconds + 1)).perSecond / 2;
    const under = (server: Server) => (seconds: number) => p99At(server, http1, half, seconds);
    const { Weir, HAProxy } = await interleave(
      { ...inMoreRounds(plan), warmUpSeconds: 2 },
      {
        Weir: async () => under(weir),
        HAProxy: async () => under(await startHaproxy()),
      },
    );
    await stopServers();
    const work = `${http1 ? 'HTTP/1.1' : 'h2c'} at half of Weir's capacity (${figure(half)}/s): p99`;
    rows.push({ ...compared(work, 'ms', Weir, 'HAProxy', HAProxy), atMost: 4 });
  }
  return rows;
};
