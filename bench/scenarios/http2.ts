import { h2load } from '../support/load.js';
import { freePort, ownProgram, type Server, startServer } from '../support/processes.js';
import { type Contender, interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';

export function underH2load(start: () => Promise<Server>, cores?: string): Contender<number> {
  return async () => {
    const server = await start();
    return (seconds) => h2load(server, seconds, cores);
  };
}

async function startBare(): Promise<Server> {
  const port = await freePort();
  return startServer(ownProgram('bare-http2', port), port);
}

export const http2: Scenario = async (plan) => {
  const { weir, bare } = await interleave(plan, {
    weir: underH2load(startWeir),
    bare: underH2load(startBare),
  });
  return [
    {
      work: 'h2c, 16 connections × 32 streams',
      value: median(weir),
      unit: '/s',
      against: peer('bare node:http2', bare),
      atLeast: 0.8,
    },
  ];
};
