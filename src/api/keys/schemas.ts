import { z } from 'zod';
import { SETTLE_REFUSALS } from '../../actors/keys/grants.js';
import { byName } from '../../config/by-name.js';
import { durationSchema, limitsSchema } from '../../config/limit-rules.js';
import { whole } from '../../config/validate.js';
import { MAX_UNIT_KINDS, UNIT_NAME } from '../../limits/amounts.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import { MAX_PAUSE_MILLIS } from '../../limits/policy.js';
import { MAX_KEYS_A_TAKE } from '../../limits/take-all.js';
import { MAX_PRIORITY, REASONS } from '../../limits/verdict.js';

/** Sixteen ids, each with eight units of the longest name. */
const MAX_ID_LENGTH = 6400;

export const keysSchema = z
  .array(z.string())
  .min(1, 'is empty; give at least one key')
  .max(MAX_KEYS_A_TAKE, `must hold at most ${MAX_KEYS_A_TAKE} keys`);

export const unitsSchema = (max: number) =>
  byName(whole(0, max))
    .refine((units) => units.length <= MAX_UNIT_KINDS, `must hold at most ${MAX_UNIT_KINDS} units`)
    .refine(
      (units) => units.every(([unit]) => UNIT_NAME.test(unit)),
      'must name each unit with 1 to 32 letters, digits, hyphens or underscores',
    )
    .refine((units) => new Map(units).size === units.length, 'names a unit twice; give each once');

export const takeSchema = z
  .object({
    keys: keysSchema.describe('Every limit of every key is taken, or none is.'),
    cost: whole(0, Number.MAX_SAFE_INTEGER)
      .optional()
      .describe('What limits without a unit count; 1 by default.'),
    units: unitsSchema(Number.MAX_SAFE_INTEGER)
      .optional()
      .describe('What limits with a unit count; 0 if left out.'),
    wait_millis: whole(0, MAX_WINDOW_MILLIS)
      .optional()
      .describe("How long to wait in the key's queue; for one key."),
    priority: whole(0, MAX_PRIORITY).optional().describe('Higher goes first in the queue.'),
    peek: z.boolean().optional().describe('Answer without taking.'),
    limits: limitsSchema
      .optional()
      .describe("Set the keys' limits, as in a rule, for this take and later ones."),
  })
  .meta({ id: 'TakeRequest' });
export type TakeBody = z.output<typeof takeSchema>;

export const limitStatusSchema = z
  .object({
    key: z.string(),
    name: z.string(),
    allowed: z.boolean().describe('Whether this limit had room for the request.'),
    limit: z.int(),
    remaining: z.int(),
    reset_millis: z.int(),
    window_millis: z.int(),
    shadow: z.literal(true).optional().describe('It counts and reports, but refuses nothing.'),
  })
  .meta({ id: 'LimitStatus' });

export const reasonSchema = z.enum(REASONS).optional().describe('Set if it was refused.');

export const decisionSchema = z
  .object({
    allowed: z.boolean(),
    id: z
      .string()
      .optional()
      .describe('Names what was taken, for settling it. A peek and a refusal have none.'),
    reason: reasonSchema,
    retry_after_millis: z.int().describe('How long until all the limits fit; -1 for never.'),
    hold_millis: z.int().optional().describe('Set if the grant holds a slot.'),
    limits: z.array(limitStatusSchema),
  })
  .meta({ id: 'Decision' });

export const settleSchema = z
  .object({
    keys: keysSchema.describe('The keys of the take, in any order.'),
    id: z
      .string()
      .trim()
      .min(1, 'is empty; give the id that the take returned')
      .max(MAX_ID_LENGTH, 'is too long to be the id of a grant'),
    cost: whole(0, MAX_UNITS).optional().describe('The true cost. Left out, it stands as it was taken.'),
    units: unitsSchema(MAX_UNITS).optional().describe('The true amounts. Those left out stand.'),
  })
  .meta({ id: 'SettleRequest' });
export type SettleBody = z.output<typeof settleSchema>;

export const settlementSchema = z
  .object({ settled: z.boolean(), reason: z.enum(SETTLE_REFUSALS).optional() })
  .meta({ id: 'Settlement' });
export type Settlement = z.output<typeof settlementSchema>;

const lasting = durationSchema.refine((millis) => millis > 0, 'must be longer than 0, as in 30s or 1h');

export const pauseSchema = z.object({
  for: lasting
    .refine(
      (millis) => millis <= MAX_PAUSE_MILLIS,
      'must be at most 1h; to stop a key for longer, override it',
    )
    .describe('How long to grant nothing, such as 30s; at most 1h.'),
});

export const overrideSchema = z
  .object({
    for: lasting.describe('How long it lasts, such as 1h; at most 366d.'),
    limits: limitsSchema.optional().describe("They stand in place of the key's limits."),
    deny: z.boolean().optional().describe('Refuse everything.'),
    unlimited: z.boolean().optional().describe('Allow everything.'),
    reason: z
      .string()
      .max(500, 'must be at most 500 characters')
      .optional()
      .describe('For the log and the list.'),
  })
  .refine(
    ({ limits, deny, unlimited }) => [limits, deny, unlimited].filter(Boolean).length === 1,
    'must have exactly one of limits, "deny": true and "unlimited": true',
  );
