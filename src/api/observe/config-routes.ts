import { z } from 'zod';
import type { KeyState } from '../../actors/keys/look-up.js';
import { Failure } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import { describePolicy } from '../../config/describe-policy.js';
import { writtenRule } from '../../config/describe-rule.js';
import { definitionToJson } from '../../config/limit-definitions.js';
import type { Live } from '../../config/live.js';
import { type RateDefaults, RuleBook } from '../../config/rule-book.js';
import type { Config } from '../../config/schema.js';
import type { LimitDefinition } from '../../limits/definition.js';
import type { Router } from '../../routing/router.js';
import { type Route, route } from '../route.js';
import { nextRequest } from './next-request.js';
import { configInForceSchema, type Explanation, explanationSchema } from './schemas.js';

async function stateOf(router: Router, key: string): Promise<Pick<Explanation, 'state' | 'state_error'>> {
  try {
    const report = await router.call('report', key, null);
    if (report === null) return { state: null };
    const { Burst, MaxRequestsPerWindow } = report.Config;
    return {
      state: {
        limit: Burst ?? MaxRequestsPerWindow,
        used: report.Rate ?? report.NumApprovedThisWindow,
        refused: report.NumDeniedThisWindow,
        waiting: report.NumWaiting,
        held: report.NumHeld,
      },
    };
  } catch (error) {
    return { state: null, state_error: Failure.from(error).message };
  }
}

/** An owner that is away, or of release 0.1.0, adds nothing. */
async function inForceOn(
  router: Router,
  key: string,
  defined: readonly LimitDefinition[],
): Promise<Partial<KeyState>> {
  const quotas = defined.filter(({ spec }) => spec.kind === 'calendar_quota');
  return router.call('lookUp', key, { quotas }).catch(() => ({}));
}

/** What the config says, as a whole and for one key. */
export function configRoutes(
  defaults: RateDefaults,
  config: Live<Config>,
  router: Router,
  definitions: () => LimitDefinition[],
): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/config',
      summary: 'The config in force',
      access: 'user',
      response: configInForceSchema,
      handle: () => ({
        defaults: describePolicy(new RuleBook(defaults, []).policyFor('')),
        keys: config.current.keys.map(writtenRule),
        limits: config.current.limits.map(definitionToJson),
        resources: config.current.resources,
      }),
    }),
    route({
      method: 'GET',
      path: '/v1/explain',
      summary: "A key's rules, state and owner; takes nothing",
      access: 'user',
      query: z.object({ key: z.string() }),
      response: explanationSchema,
      async handle({ query }) {
        const key = checkedKey(query.key);
        const { keys } = config.current;
        // A worker has the patterns compiled already; doing so here would hold up every request.
        const { policy, places } = await router.workers.call('rulesFor', key, null);
        const explanation = {
          key,
          policy,
          // For a moment in a reload, the worker's rules may be of another version.
          rules: places
            .filter((index) => index < keys.length)
            .map((index) => ({ index, rule: writtenRule(keys[index]) })),
          owner: router.cluster?.ownerOf(key) ?? null,
          ...(await stateOf(router, key)),
          ...(await inForceOn(router, key, definitions())),
        };
        return { ...explanation, next_request: await nextRequest(router, explanation) };
      },
    }),
  ];
}
