import { check, countedLoad, inTurn, wrk } from '../support/load.js';
import { interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startHaproxy, startWeir } from '../support/servers.js';
import { KEYS, rates, underWrk } from './http1.js';

const SIZE = 100;

export const batch: Scenario = async (plan) => {
  const bodies = Array.from({ length: KEYS / SIZE }, (_, request) =>
    JSON.stringify(Array.from({ length: SIZE }, (_, item) => ({ key: `key-${request * SIZE + item}` }))),
  );
  const lua = inTurn(bodies.map((body) => ({ path: '/v1/batch', body })));
  const { Weir, HAProxy } = await interleave(plan, {
    Weir: async () => {
      const weir = await startWeir();
      return async (seconds: number) => {
        const load = await countedLoad(weir, SIZE, () => wrk(weir, lua, seconds));
        check(load.refused === 0, `${load.refused} batches failed`);
        return load;
      };
    },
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
