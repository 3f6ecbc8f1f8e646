import { RE2JS } from 're2js';
import { z } from 'zod';
import { messageOf, quote } from '../base/failure.js';
import { describeRange } from '../base/text.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../limits/limit.js';
import { durationSchema, limitsSchema } from './limit-rules.js';
import { parseNetwork } from './network.js';
import { whole } from './validate.js';

export const MAX_RULES = 10_000;

const count = (description: string, max = MAX_UNITS, wanted?: string) =>
  whole(0, max, wanted).optional().describe(`${description} 0 means not set.`);

/** A count that may be as large as a 64-bit integer, which some write for "no bound". */
const anyCount = (description: string, min: number) =>
  z
    .preprocess(
      (value) => (typeof value === 'number' ? Math.min(value, Number.MAX_SAFE_INTEGER) : value),
      whole(min, Number.MAX_SAFE_INTEGER, describeRange(0, MAX_UNITS)),
    )
    .optional()
    .describe(`${description} 0 means not set.`);

const WINDOW_RANGE = `${describeRange(1, MAX_WINDOW_MILLIS)} (milliseconds)`;

const network = z
  .string()
  .trim()
  .refine((text) => parseNetwork(text) !== undefined, {
    error: ({ input }) => `must be an address or a network such as 203.0.113.0/24, not ${quote(input)}`,
  });

/** The fields that state one limit without `limits`. */
export const SINGLE_RATE_FIELDS = ['max_requests_per_window', 'window_millis', 'algorithm', 'burst'] as const;

export const keyRuleSchema = z
  .object({
    match: z
      .string()
      .max(4096)
      .optional()
      .describe('The whole key, where * stands for any run of characters.'),
    networks: z
      .preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(network))
      .optional()
      .describe('Match keys that end in ip:ADDRESS, with the address in one of these networks.'),
    limits: limitsSchema
      .optional()
      .describe('Limits that a request must all fit, such as ["10/s", "1000/h"]. They replace earlier ones.'),
    block_for: durationSchema
      .optional()
      .describe('How long a key is blocked once it goes over a limit, such as 1h. 0 switches it off.'),
    deny: z.boolean().optional().describe('Refuse everything.'),
    resettable: z.boolean().optional().describe('Let any caller clear the counts with DELETE /v1/keys/:key.'),
    key_pattern: z.string().max(4096).optional().describe('The key, or a pattern for keys.'),
    key_pattern_is_regex: z
      .boolean()
      .optional()
      .describe('Read key_pattern as an unanchored RE2 expression.'),
    max_requests_per_window: anyCount('Units granted in each window.', 0),
    max_requests_in_queue: anyCount('Requests that may wait; -1 for none.', Number.MIN_SAFE_INTEGER),
    window_millis: count('The length of the window, up to 366 days.', MAX_WINDOW_MILLIS, WINDOW_RANGE),
    algorithm: z.enum(['fixed_window', 'sliding_window', 'token_bucket']).optional(),
    burst: count("A token bucket's size; by default max_requests_per_window."),
    max_concurrent: count('Requests in progress at once, on top of the rate.'),
    hold_millis: count('How long a slot is held unless it is released; by default 60000.', MAX_WINDOW_MILLIS),
    shadow: z.boolean().optional().describe('Count and report, but always allow.'),
    unlimited: z.boolean().optional().describe('Always allow, and count nothing.'),
  })
  .superRefine((rule, context) => {
    const refuse = (field: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [field], message });
    if (rule.match !== undefined && rule.key_pattern)
      refuse('match', 'cannot stand beside key_pattern; keep one');
    else if (rule.match !== undefined && rule.key_pattern_is_regex)
      refuse('match', 'is never a regular expression; use key_pattern, or remove key_pattern_is_regex');
    for (const field of SINGLE_RATE_FIELDS) {
      if (rule.limits === undefined || !rule[field]) continue;
      refuse(
        field,
        'cannot stand beside limits; put it in the list, as in { rate: 10/s, algorithm: token_bucket, burst: 30 }',
      );
    }
    if (rule.deny && rule.unlimited) refuse('deny', 'cannot stand beside unlimited; keep one');
    try {
      if (rule.key_pattern_is_regex) RE2JS.compile(rule.key_pattern ?? '');
    } catch (error) {
      refuse('key_pattern', `is not an RE2 expression (${messageOf(error)})`);
    }
  });

export type KeyRule = z.output<typeof keyRuleSchema>;
