import { check, countedLoad, inTurn, type Load, wrk } from '../support/load.js';
import type { Server } from '../support/processes.js';
import { type Contender, interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startHaproxy, startWeir } from '../support/servers.js';
import { KEYS, rates, underWrk } from './http1.js';

const SIZE = 100;

/** wrk against a Weir, with batches that go round all the keys. */
export function inBatches(start: () => Promise<Server>): Contender<Load> {
  const bodies = Array.from({ length: KEYS / SIZE }, (_, request) =>
    JSON.stringify(Array.from({ length: SIZE }, (_, item) => ({ key: `key-${request * SIZE + item}` }))),
  );
  const lua = inTurn(bodies.map((body) => ({ path: '/v1/batch', body })));
  return async () => {
    const weir = await start();
    return async (seconds) => {
      const load = await countedLoad(weir, SIZE, () => wrk(weir, lua, seconds));
      check(load.refused === 0, `${load.refused} batches failed`);
      return load;
    };
  };
}

export const batch: Scenario = async (plan) => {
  const { Weir, HAProxy } = await interleave(plan, {
    Weir: inBatches(startWeir),
    HAProxy: underWrk(startHaproxy),
  });
  const value = median(rates(Weir)) * SIZE;
  return [
    {
      work: '/v1/batch, 100 keys a request',
      value,
      unit: 'decisions/s',
      against: peer('HAProxy', rates(HAProxy)),
      atLeast: 8,
    },
  ];
};
