import { z } from 'zod';
import type { CheckedKey } from '../../actors/checks/calls.js';
import type { NamedState } from '../../actors/keys/calls.js';
import { definitionToJson, limitJsonSchema } from '../../config/limit-definitions.js';

export const statesSchema = z.object({
  allowed: z.boolean(),
  request_id: z.string().optional().describe('Set by a check that was allowed.'),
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
  return { allowed: byKey.every(({ allowed }) => allowed), request_id: requestId, states_by_key: byKey };
}
