import { check, countedLoad, KEYS, type Load, overKeys, wrk } from '../support/load.js';
import type { Server } from '../support/processes.js';
import { type Contender, compared, inTurns, type Scenario } from '../support/scenario.js';
import { ROOMY, startFlexibleOnRedis, startHaproxy, startNginx, startWeir } from '../support/servers.js';

const FLEXIBLE = 'rate-limiter-flexible on Redis';

/** wrk against a server, with its grants checked: all under a roomy limit, and at most one a key under a limit of 1. */
export function underWrk(
  start: (limit: number) => Promise<Server>,
  keys = KEYS,
  limit = ROOMY,
): Contender<Load> {
  return async () => {
    const server = await start(limit);
    return async (seconds) => {
      const load = await wrk(server, overKeys(keys), seconds);
      const right = limit === ROOMY ? load.refused === 0 : load.requests - load.refused <= keys * limit;
      check(right, `${load.refused} of ${load.requests} were refused`);
      return load;
    };
  };
}

export const rates = (loads: readonly Load[]): number[] => loads.map(({ perSecond }) => perSecond);

function http1(work: string, keys: number, limit: number): Scenario {
  return async (plan) => {
    const results = await inTurns(plan, {
      Weir: async () => {
        const weir = await startWeir({ limit });
        const measure = await underWrk(async () => weir, keys, limit)();
        return (seconds: number) => countedLoad(weir, 1, () => measure(seconds));
      },
      HAProxy: underWrk(startHaproxy, keys, limit),
      nginx: underWrk(startNginx, keys, limit),
      [FLEXIBLE]: underWrk(startFlexibleOnRedis, keys, limit),
    });
    const against = (name: keyof typeof results) =>
      compared(`HTTP/1.1, ${work}`, '/s', rates(results.Weir), name, rates(results[name]));
    return [{ ...against('HAProxy'), atLeast: 0.7 }, against('nginx'), { ...against(FLEXIBLE), atLeast: 2 }];
  };
}

export const manyKeys = http1('10,000 keys', KEYS, ROOMY);
export const hotKey = http1('one hot key', 1, ROOMY);
export const refusals = http1('all refusals', KEYS, 1);
