import { check, countedLoad, inTurn, KEYS, type Load, wrk } from '../support/load.js';
import type { Server } from '../support/processes.js';
import { type Contender, compared, overSeveralStarts, type Scenario } from '../support/scenario.js';
import { startHaproxy, startWeir } from '../support/servers.js';
import { rates, underWrk } from './http1.js';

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
  const { Weir, HAProxy } = await overSeveralStarts(plan, {
    Weir: inBatches(startWeir),
    HAProxy: underWrk(startHaproxy),
  });
  const decisions = rates(Weir).map((rate) => rate * SIZE);
  return [
    {
      ...compared('/v1/batch, 100 keys a request', 'decisions/s', decisions, 'HAProxy', rates(HAProxy)),
      atLeast: 9,
    },
  ];
};
