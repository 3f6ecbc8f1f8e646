import { RE2JS } from 're2js';
import { z } from 'zod';
import { messageOf } from '../base/failure.js';
import { describeRange } from '../base/text.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../limits/limit.js';
import { doubtAboutCount, doubtAboutWindow } from './tolerated.js';
import { type Problem, whole } from './validate.js';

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

export const keyRuleSchema = z
  .object({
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
    try {
      if (rule.key_pattern_is_regex) RE2JS.compile(rule.key_pattern ?? '');
    } catch (error) {
      const message = `is not an RE2 expression (${messageOf(error)})`;
      context.addIssue({ code: 'custom', path: ['key_pattern'], message });
    }
  });

export type KeyRule = z.output<typeof keyRuleSchema>;

/** Rules that are valid but cannot do what their author meant. */
export function doubtsAbout(rules: readonly KeyRule[]): Problem[] {
  const anyBucket = rules.some((rule) => rule.algorithm === 'token_bucket');
  const anySlots = rules.some((rule) => rule.max_concurrent);
  return rules.flatMap((rule, index) => {
    const { key_pattern: pattern = '', key_pattern_is_regex: regex, burst, hold_millis } = rule;
    const doubts: [boolean, keyof KeyRule, string][] = [
      [!regex && pattern === '', 'key_pattern', 'is empty, so the rule matches no key'],
      [
        !regex && pattern !== pattern.trim(),
        'key_pattern',
        'has spaces around it; keys are trimmed, so it matches none',
      ],
      [
        !regex && /^\^|\.\*|\$$/.test(pattern),
        'key_pattern',
        'looks like a regular expression but is matched exactly; set key_pattern_is_regex to true',
      ],
      [!!burst && !anyBucket, 'burst', 'has no effect without algorithm token_bucket'],
      [!!hold_millis && !anySlots, 'hold_millis', 'has no effect without max_concurrent'],
    ];
    const messages: (readonly [keyof KeyRule, string | undefined])[] = [
      ...doubts.map(([holds, field, message]) => [field, holds ? message : undefined] as const),
      ['max_requests_per_window', doubtAboutCount(rule.max_requests_per_window)],
      ['max_requests_in_queue', doubtAboutCount(rule.max_requests_in_queue)],
      ['window_millis', doubtAboutWindow(rule.window_millis)],
    ];
    return messages.flatMap(([field, message]) => (message ? { path: ['keys', index, field], message } : []));
  });
}
