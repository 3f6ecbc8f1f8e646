import { z } from 'zod';
import type { CheckedKey } from '../../actors/checks/calls.js';
import type { NamedState } from '../../actors/keys/calls.js';
import { definitionToJson, limitJsonSchema } from '../../config/limit-definitions.js';
import { NEVER } from '../../limits/verdict.js';

export const statesSchema = z.object({
  allowed: z.boolean(),
  request_id: z.string().optional().describe('Set by a check that was allowed.'),
  retry_after_millis: z
    .string()
    .optional()
    .describe('Set if it was refused: how long until all allow; -1 for never.'),
  states_by_key: z.array(
    z.object({
      allowed: z.boolean(),
      key: z.string(),
      states: z.array(
        z.object({
          allowed: z.boolean(),
          limit: limitJsonSchema,
          used: z.string().optional(),
          remaining: z.string(),
        }),
      ),
    }),
  ),
});
export type States = z.output<typeof statesSchema>;

/** For a state that was assumed, or that release 0.1.0 gave. */
const UNKNOWN_RETRY_MILLIS = 1000;

function retryMillisOf(states: readonly NamedState[][]): number {
  const waits = states
    .flat()
    .map(({ allowed, retryMillis = UNKNOWN_RETRY_MILLIS }) => (allowed ? 0 : retryMillis));
  return waits.includes(NEVER) ? NEVER : Math.max(...waits);
}

/** `states` has a list for each key, with a state for each of its limits. */
export function statesToJson(
  keys: readonly CheckedKey[],
  states: readonly NamedState[][],
  requestId?: string,
): States {
  const byKey = keys.map(({ key, limits }, index) => ({
    allowed: states[index].every(({ allowed }) => allowed),
    key,
    states: states[index].map(({ allowed, used, remaining }, place) => ({
      allowed,
      limit: definitionToJson(limits[place]),
      used: limits[place].spec.kind === 'token_bucket' ? undefined : String(used),
      remaining: String(remaining),
    })),
  }));
  const allowed = byKey.every((each) => each.allowed);
  const retry = allowed ? undefined : String(retryMillisOf(states));
  return { allowed, request_id: requestId, retry_after_millis: retry, states_by_key: byKey };
}
