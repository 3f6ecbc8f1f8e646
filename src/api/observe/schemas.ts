import { z } from 'zod';
import { overrideViewSchema } from '../keys/override-view.js';

const epochMillis = z.int().describe('Epoch milliseconds.');
const ruleLabel = z.string().describe('The pattern of the last rule that matches, or "default".');
const perSecond = (what: string) => z.array(z.int()).describe(`${what}, for each second, oldest first.`);

const keySamplesSchema = z.object({
  top: z.array(z.object({ key: z.string(), rule: ruleLabel, count: z.int() })),
  total: z.int().describe('Over all keys. Like the counts, it covers the last minute.'),
  exact: z.boolean().describe('False if the counts are estimates.'),
  recent: z.array(
    z.object({
      at: epochMillis,
      key: z.string(),
      rule: ruleLabel,
      outcome: z.string(),
      waited_millis: z.int().optional(),
    }),
  ),
});

export const statusSchema = z.object({
  version: z.string(),
  ready: z.boolean(),
  uptime_seconds: z.int(),
  workers: z.object({ count: z.int(), answering: z.int(), restarts: z.int() }),
  store_up: z.boolean(),
  named_checks: z.record(z.string(), z.int()).describe('Since the start, by outcome.'),
  spends: z.record(z.string(), z.int()).describe('Since the start, by outcome.'),
  budgets: z.array(z.object({ name: z.string(), used: z.int(), max: z.int() })),
  history: z.object({
    until: epochMillis,
    granted: perSecond('Allowed at once'),
    waited: perSecond('Allowed after a wait'),
    refused: perSecond('Refused'),
    failed: perSecond('Not decided'),
  }),
  requests: keySamplesSchema,
  refusals: keySamplesSchema.describe('With what a shadow rule would have refused.'),
  config: z.object({
    source: z.string().nullable(),
    loaded_at: epochMillis,
    error: z.string().nullable().describe('Why the file as it stands is not in force.'),
    warnings: z.array(z.string()),
  }),
});
export type Status = z.output<typeof statusSchema>;

const entries = z.array(z.record(z.string(), z.unknown()));

export const configInForceSchema = z.object({
  defaults: z.string().describe('The limit of a key that matches no rule, in words.'),
  keys: entries,
  limits: entries,
  resources: entries,
});
export type ConfigInForce = z.output<typeof configInForceSchema>;

const limitUseSchema = z.object({
  name: z.string(),
  description: z.string().describe('The limit in words.'),
  algorithm: z.string(),
  unit: z.string().optional(),
  shadow: z.literal(true).optional(),
  source: z.enum(['flag', 'rule', 'request', 'override', 'named']),
  limit: z.int(),
  used: z.number(),
  remaining: z.int(),
  reset_millis: z.int().describe('0 while nothing is used.'),
  window_millis: z.int(),
});

export const explanationSchema = z.object({
  key: z.string(),
  policy: z.string().describe('What the rules give the key, in words.'),
  rules: z
    .array(z.object({ index: z.int(), rule: z.record(z.string(), z.unknown()) }))
    .describe("The rules that match, with their places in the config's keys."),
  owner: z.string().nullable().describe('Null for a single instance.'),
  state: z
    .object({
      limit: z.int().describe('In force; a request may have set it.'),
      used: z.number(),
      refused: z.int(),
      waiting: z.int(),
      held: z.int().optional(),
    })
    .nullable()
    .describe('Null if the key has had no recent request, or with state_error.'),
  in_force: z
    .string()
    .optional()
    .describe('What holds now, in words, with what requests and an override have set.'),
  limits: z.array(limitUseSchema).optional().describe('Every limit in force, from the owner.'),
  deny: z.literal(true).optional(),
  unlimited: z.literal(true).optional(),
  blocked_millis: z.int().optional().describe('How long the key is still blocked.'),
  paused_millis: z.int().optional().describe('How long the key is still paused.'),
  override: overrideViewSchema.optional(),
  next_request: z
    .object({ allowed: z.boolean(), summary: z.string() })
    .optional()
    .describe('What a request of cost 1 would be told now, and why.'),
  state_error: z.string().optional().describe('Why the owner did not answer.'),
});
export type Explanation = z.output<typeof explanationSchema>;
