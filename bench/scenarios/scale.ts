import { fillKeys, KEYS } from '../support/load.js';
import { type Server, scratchFile } from '../support/processes.js';
import { compared, inTurns, type Scenario } from '../support/scenario.js';
import { ROOMY, startWeir } from '../support/servers.js';
import { rates, underWrk } from './http1.js';

export const MILLION = 1_000_000;

async function withMillionKeys(): Promise<Server> {
  const weir = await startWeir();
  await fillKeys(weir, MILLION);
  return weir;
}

/** Patterns, of which each key matches one. */
function withThousandRules(): Promise<Server> {
  const keys = Array.from({ length: 1000 }, (_, index) => ({
    key_pattern: `^key-${index}\\d?$`,
    key_pattern_is_regex: true,
    max_requests_per_window: ROOMY - index,
  }));
  return startWeir({ flags: ['-c', scratchFile('rules.json', JSON.stringify({ keys }))] });
}

export const scale: Scenario = async (plan) => {
  const { plain, million, rules } = await inTurns(plan, {
    plain: underWrk(() => startWeir(), KEYS),
    million: underWrk(withMillionKeys, MILLION),
    rules: underWrk(withThousandRules, KEYS),
  });
  const row = (what: string, loads: typeof plain) => ({
    ...compared(`HTTP/1.1, ${what}`, '/s', rates(loads), '10,000 keys, no rules', rates(plain)),
    atLeast: 0.8,
  });
  return [row('1,000,000 keys', million), row('1,000 rules', rules)];
};
