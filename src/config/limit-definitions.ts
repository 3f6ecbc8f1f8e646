import { z } from 'zod';
import { quote } from '../base/failure.js';
import type { Period } from '../limits/calendar.js';
import type { LimitDefinition } from '../limits/definition.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../limits/limit.js';
import { whole } from './validate.js';

export const MAX_DEFINITIONS = 10_000;
const DEFAULT_EXPIRES_SECONDS = 60;
const MAX_SECONDS = MAX_WINDOW_MILLIS / 1000;

const LIMIT_TYPES = ['CONCURRENT', 'THROTTLE', 'QUOTA'] as const;
const PERIODS = ['SECOND', 'MINUTE', 'HOUR', 'DAY', 'WEEK', 'MONTH', 'YEAR'] as const;

/** A protobuf enum: by name, or by number counting from 1. */
function numbered<const T extends readonly [string, ...string[]]>(names: T) {
  const error = `must be one of ${names.map((name, index) => `${index + 1} or ${name}`).join(', ')}`;
  return z
    .union([z.enum(names), z.int().min(1, { error }).max(names.length, { error })], { error })
    .transform((value): T[number] => (typeof value === 'number' ? names[value - 1] : value));
}

const name = z
  .string()
  .trim()
  .regex(/^[^,]{1,256}$/, 'must be 1 to 256 characters, with no comma')
  .refine((text) => text.isWellFormed(), 'must be valid Unicode');

const fields = z.object({
  id: name,
  type: numbered(LIMIT_TYPES),
  limit: whole(0, Number.MAX_SAFE_INTEGER)
    .optional()
    .describe('CONCURRENT: slots. QUOTA: the amount a period.'),
  expires: whole(0, MAX_SECONDS)
    .optional()
    .describe("CONCURRENT: seconds until an unfinished request's slot frees."),
  rate: whole(0, MAX_UNITS).optional().describe('THROTTLE: tokens added every refresh seconds.'),
  refresh: whole(0, MAX_SECONDS).optional().describe('THROTTLE: seconds.'),
  max_burst: whole(0, MAX_UNITS).optional().describe("THROTTLE: the bucket's size; by default the rate."),
  resource: z
    .string()
    .trim()
    .max(256)
    .optional()
    .describe('QUOTA: the name under which finished requests report use.'),
  period_bucket: numbered(PERIODS).optional().describe('QUOTA: the UTC calendar period.'),
});
type Fields = z.output<typeof fields>;

const NEEDS = {
  CONCURRENT: ['limit'],
  THROTTLE: ['rate', 'refresh'],
  QUOTA: ['limit', 'resource', 'period_bucket'],
} as const;

function toDefinition({ id, type, limit = 0, rate = 0, refresh = 0, ...rest }: Fields): LimitDefinition {
  if (type === 'CONCURRENT') {
    return {
      id,
      spec: { kind: 'concurrency', limit, holdMillis: (rest.expires || DEFAULT_EXPIRES_SECONDS) * 1000 },
    };
  }
  if (type === 'THROTTLE') {
    return {
      id,
      spec: {
        kind: 'token_bucket',
        limit: rate,
        windowMillis: refresh * 1000,
        burst: rest.max_burst || rate,
      },
    };
  }
  const period = rest.period_bucket?.toLowerCase() as Period;
  return { id, spec: { kind: 'calendar_quota', limit, period }, resource: rest.resource };
}

const definitionSchema = fields
  .superRefine((limit, context) => {
    for (const field of NEEDS[limit.type] ?? []) {
      if (limit[field]) continue;
      context.addIssue({
        code: 'custom',
        path: [field],
        message: `is missing or zero; a ${limit.type} limit needs it`,
      });
    }
  })
  .transform(toDefinition);

/** A list of limits in Lightfront Limiter's JSON. */
export const definitionsSchema = z
  .array(definitionSchema)
  .max(MAX_DEFINITIONS, `must hold at most ${MAX_DEFINITIONS} limits`)
  .superRefine((definitions, context) => {
    const seen = new Set<string>();
    definitions.forEach(({ id }, index) => {
      if (seen.has(id)) {
        context.addIssue({
          code: 'custom',
          path: [index, 'id'],
          message: `repeats ${quote(id)}; ids must differ`,
        });
      }
      seen.add(id);
    });
  });

/** A limit as protobuf JSON: enums by name, 64-bit numbers as strings, fields of other types left out. */
export const limitJsonSchema = z.object({
  id: z.string(),
  type: z.enum(LIMIT_TYPES),
  limit: z.string().optional(),
  expires: z.string().optional(),
  refresh: z.string().optional(),
  rate: z.string().optional(),
  max_burst: z.string().optional(),
  period_bucket: z.enum(PERIODS).optional(),
  resource: z.string().optional(),
});
export type LimitJson = z.output<typeof limitJsonSchema>;

export function definitionToJson({ id, spec, resource }: LimitDefinition): LimitJson {
  const limit = String(spec.limit);
  switch (spec.kind) {
    case 'concurrency':
      return { id, type: 'CONCURRENT', limit, expires: String(spec.holdMillis / 1000) };
    case 'token_bucket':
      return {
        id,
        type: 'THROTTLE',
        refresh: String(spec.windowMillis / 1000),
        rate: limit,
        max_burst: String(spec.burst),
      };
    case 'calendar_quota':
      return {
        id,
        type: 'QUOTA',
        limit,
        period_bucket: spec.period.toUpperCase() as Uppercase<Period>,
        resource,
      };
  }
}
