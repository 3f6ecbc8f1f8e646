import { join } from 'node:path';
import { buildRelease } from '../../scripts/build-release.js';
import { Missing, type Server, scratchFile } from '../support/processes.js';
import { compared, median, overSeveralStarts, peer, type Row, type Scenario } from '../support/scenario.js';
import { ROOMY, startWeir } from '../support/servers.js';
import { inBatches } from './batch.js';
import { bytesPerKey } from './footprint.js';
import { rates, underWrk } from './http1.js';

const RELEASE = 'release 0.1.0';

function released(): Promise<Server> {
  const folder = buildRelease();
  if (folder === undefined) throw new Missing('this copy lacks the git history from which 0.1.0 is built');
  return startWeir({ main: join(folder, 'dist/cli/main.js') });
}

const oneLimit = (): Promise<Server> => startWeir();

function threeLimits(): Promise<Server> {
  const keys = [{ match: '*', limits: [`${ROOMY}/h`, `${ROOMY}/d`, `${ROOMY}/w`] }];
  return startWeir({ flags: ['-c', scratchFile('three-limits.json', JSON.stringify({ keys }))] });
}

/** What lists of limits cost, against the release that had none. */
export const policies: Scenario = async (plan) => {
  const rows: Row[] = [];
  for (const [route, under, unit] of [
    ['/rate', underWrk, '/s'],
    ['/v1/batch', inBatches, 'batches/s'],
  ] as const) {
    const { one, three, old } = await overSeveralStarts(plan, {
      one: under(oneLimit),
      three: under(threeLimits),
      old: under(released),
    });
    const row = (what: string, loads: typeof old) =>
      compared(`${route}, ${what}`, unit, rates(loads), RELEASE, rates(old));
    rows.push(
      { ...row('one limit a key', one), atLeast: 0.95 },
      { ...row('three limits a key', three), atLeast: 0.85 },
    );
  }
  return rows;
};

export const policyMemory: Scenario = async (plan) => {
  const [one, three, old]: number[][] = [[], [], []];
  while (one.length < plan.rounds) {
    plan.progress(`round ${one.length + 1} of ${plan.rounds}`);
    old.push(await bytesPerKey(released));
    one.push(await bytesPerKey(oneLimit));
    three.push(await bytesPerKey(threeLimits));
  }
  return [
    {
      work: 'Memory a key with one limit',
      value: median(one),
      unit: 'B',
      against: peer(RELEASE, old),
      atMost: 1,
    },
    {
      work: 'Memory for each further limit',
      value: (median(three) - median(one)) / 2,
      unit: 'B',
      atMost: 40,
    },
  ];
};
