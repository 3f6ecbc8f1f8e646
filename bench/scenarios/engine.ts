import { check } from '../support/load.js';
import { CORES, ownProgram, runOn } from '../support/processes.js';
import { inLongRounds, interleave, median, peer, type Scenario } from '../support/scenario.js';
import { HOUR, ROOMY, WEIR } from '../support/servers.js';

async function weirEngine(seconds: number): Promise<number> {
  const flags = ['--seconds', seconds, '--workers', 1, '-m', ROOMY, '-w', HOUR].map(String);
  const output = await runOn(CORES.both, [process.execPath, WEIR, 'benchmark', ...flags]);
  check(output.includes(' and 0 refused'), output);
  return Number.parseFloat(output.replaceAll(',', ''));
}

export const engine: Scenario = async (plan) => {
  const { weir, flexible } = await interleave(inLongRounds(plan), {
    weir: async () => weirEngine,
    flexible: async () => async (seconds: number) =>
      Number(await runOn(CORES.both, ownProgram('flexible-in-process', seconds))),
  });
  const against = peer('rate-limiter-flexible in process', flexible);
  return [
    {
      work: 'Engine through worker mailboxes, both cores',
      value: median(weir),
      unit: 'decisions/s',
      against,
      atLeast: 1,
    },
  ];
};
