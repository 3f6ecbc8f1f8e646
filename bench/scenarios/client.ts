import { check, countedBy, KEYS } from '../support/load.js';
import { CORES, ownProgram, runOn } from '../support/processes.js';
import { inLongRounds, interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startHaproxy, startWeir } from '../support/servers.js';
import { underWrk } from './http1.js';

const CALLERS = 512;

export const client: Scenario = async (plan) => {
  const { Weir, HAProxy } = await interleave(inLongRounds(plan), {
    Weir: async () => {
      const weir = await startWeir();
      return async (seconds: number) => {
        const before = await countedBy(weir);
        const output = await runOn(
          CORES.load,
          ownProgram('client-callers', weir.url, seconds, CALLERS, KEYS),
        );
        const [granted, refused, elapsed] = output.split(' ').map(Number);
        const counted = (await countedBy(weir)) - before;
        check(
          refused === 0 && counted === granted,
          `${granted} granted, ${refused} refused, ${counted} counted`,
        );
        return granted / elapsed;
      };
    },
    HAProxy: async () => {
      const measure = await underWrk(startHaproxy)();
      return async (seconds: number) => (await measure(seconds)).perSecond;
    },
  });
  return [
    {
      work: `The client, ${CALLERS} callers batching by themselves`,
      value: median(Weir),
      unit: 'decisions/s',
      against: peer('HAProxy', HAProxy),
      atLeast: 3,
    },
  ];
};
