import { z } from 'zod';
import { formatDuration, readDuration, type Unreadable } from '../base/duration.js';
import { quote } from '../base/failure.js';
import { UNIT_NAME } from '../limits/amounts.js';
import { isTimeZone, type Period } from '../limits/calendar.js';
import { defaultName } from '../limits/default-name.js';
import type { RateSpec } from '../limits/kinds.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../limits/limit.js';
import { type LimitRule, MAX_LIMITS } from '../limits/policy.js';
import { type Rate, readRate } from './rate-text.js';
import { whole } from './validate.js';

/** Printable ASCII without the quote, the comma and the backslash. */
const LIMIT_NAME = /^[ !#-+\--[\]-~]{1,64}$/;

const PERIODS = new Map<Rate['window'], Period>([
  [1000, 'second'],
  [60_000, 'minute'],
  [3_600_000, 'hour'],
  [86_400_000, 'day'],
  [604_800_000, 'week'],
  ['month', 'month'],
  ['year', 'year'],
]);

function refuse(context: z.RefinementCtx, { problem }: Unreadable, ...path: (string | number)[]): never {
  context.addIssue({ code: 'custom', path, message: problem });
  return z.NEVER;
}

const text = (example: string) =>
  z.string({
    error: ({ input }) =>
      input === undefined ? `is missing; give ${example}` : `must be ${example}, not ${quote(input)}`,
  });

/** A duration such as `90s` or `1h30m`, from 0 to 366 days, as milliseconds. */
export const durationSchema = text('a duration such as 90s or 1h30m').transform((written, context) => {
  const millis = readDuration(written);
  if (typeof millis !== 'number') return refuse(context, millis);
  if (millis <= MAX_WINDOW_MILLIS) return millis;
  return refuse(context, {
    problem: `must be at most ${formatDuration(MAX_WINDOW_MILLIS)}, not ${quote(written)}`,
  });
});

const fields = z.object(
  {
    rate: text('a rate such as 10/s').describe('How much in how long: 10/s, 5/15m, 1000 per hour.'),
    name: z
      .string()
      .trim()
      .regex(LIMIT_NAME, 'must be 1 to 64 printable ASCII characters, with no quote, backslash or comma')
      .optional()
      .describe('Shown in answers. By default the window, such as 1h.'),
    unit: z
      .string()
      .trim()
      .regex(UNIT_NAME, 'must be 1 to 32 letters, digits, hyphens or underscores')
      .optional()
      .describe("Count this one of a request's units, such as tokens, instead of its cost."),
    algorithm: z.enum(['fixed_window', 'sliding_window', 'token_bucket', 'calendar_quota']).optional(),
    burst: whole(1, MAX_UNITS).optional().describe("A token bucket's size; by default the rate's amount."),
    time_zone: z
      .string()
      .trim()
      .optional()
      .describe('Where the periods of a calendar_quota begin, such as Europe/Berlin; by default UTC.'),
    shadow: z.boolean().optional().describe('Count and report, while the other limits enforce.'),
  },
  { error: ({ input }) => `must be a rate such as 10/s, or an object with a rate, not ${quote(input)}` },
);
type Fields = z.output<typeof fields>;

function calendarSpec(
  { limit, window }: Rate,
  { rate, time_zone }: Fields,
  context: z.RefinementCtx,
): RateSpec {
  const period = PERIODS.get(window);
  if (period === undefined) {
    const problem = `must be per second, minute, hour, day, week, month or year in a calendar_quota, not ${quote(rate)}`;
    return refuse(context, { problem }, 'rate');
  }
  if (!time_zone) return { kind: 'calendar_quota', limit, period };
  if (!isTimeZone(time_zone)) {
    const problem = `must be a time zone such as Europe/Berlin or UTC, not ${quote(time_zone)}`;
    return refuse(context, { problem }, 'time_zone');
  }
  const spec = { kind: 'calendar_quota', limit, period, timeZone: time_zone } as const;
  return spec;
}

function specOf(given: Fields, context: z.RefinementCtx): RateSpec {
  const { algorithm: kind = 'fixed_window', burst } = given;
  const rate = readRate(given.rate);
  if ('problem' in rate) return refuse(context, rate, 'rate');
  if (burst !== undefined && kind !== 'token_bucket')
    return refuse(context, { problem: 'needs algorithm: token_bucket in the same limit' }, 'burst');
  if (kind === 'calendar_quota') return calendarSpec(rate, given, context);
  if (given.time_zone)
    return refuse(context, { problem: 'needs algorithm: calendar_quota in the same limit' }, 'time_zone');
  const { limit, window: windowMillis } = rate;
  if (typeof windowMillis !== 'number') {
    const days = `${limit}/${windowMillis === 'month' ? 30 : 365}d`;
    const problem = `is per ${windowMillis}, whose length varies; write { rate: ${limit}/${windowMillis}, algorithm: calendar_quota }, or ${days}`;
    return refuse(context, { problem }, 'rate');
  }
  if (kind !== 'token_bucket') return { kind, limit, windowMillis };
  if (limit > 0) return { kind, limit, windowMillis, burst: burst ?? limit };
  if (burst !== undefined) return refuse(context, { problem: 'needs a rate above 0 to refill it' }, 'burst');
  // A bucket that never refills has no rate to divide by. An empty window refuses just the same.
  return { kind: 'fixed_window', limit, windowMillis };
}

const limitSchema = z
  .preprocess(
    (item) => (typeof item === 'string' || typeof item === 'number' ? { rate: `${item}` } : item),
    fields,
  )
  .transform((given, context): LimitRule => {
    const spec = specOf(given, context);
    if (spec === z.NEVER) return z.NEVER;
    const { unit, shadow } = given;
    return {
      name: given.name ?? defaultName(spec, unit),
      spec,
      ...(unit && { unit }),
      ...(shadow && { shadow }),
    };
  });

/** A list of limits, each a rate such as `10/s` or an object with one. A lone rate stands for a list of one. */
export const limitsSchema = z.preprocess(
  (value) => (typeof value === 'string' ? [value] : value),
  z
    .array(limitSchema, {
      error: ({ input }) => `must be a list such as [10/s, 1000/h], not ${quote(input)}`,
    })
    .min(1, 'must hold at least one limit; for none, set unlimited to true')
    .max(MAX_LIMITS, `must hold at most ${MAX_LIMITS} limits`)
    .transform((limits, context) => {
      for (const [index, { name }] of limits.entries()) {
        if (limits.findIndex((other) => other.name === name) === index) continue;
        const problem = `is called ${quote(name)}, like an earlier limit in the list; give one of them another name`;
        return refuse(context, { problem }, index);
      }
      return limits;
    }),
);
