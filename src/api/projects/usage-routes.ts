import { z } from 'zod';
import type { UsageReport } from '../../actors/projects/calls.js';
import { Failure } from '../../base/failure.js';
import { cycleToJson, timeToJson } from '../../quotas/cycle.js';
import { type ReportDates, rangeOf } from '../../quotas/report-range.js';
import { type Route, route } from '../route.js';
import { targetOf } from '../target.js';
import type { Projects } from './projects.js';
import {
  cycleJsonSchema,
  keyIdSchema,
  nameSchema,
  projectIdOf,
  timeSchema,
  usageJsonSchema,
} from './schemas.js';

const querySchema = z.object({
  service: nameSchema.optional().describe('Only this service; by default all.'),
  key: keyIdSchema.optional().describe('Only the access key with this id.'),
  at: timeSchema.optional().describe('The cycle that holds this time; by default the present one.'),
  month: z
    .string()
    .regex(/^(19[7-9]\d|[2-9]\d{3})-(0[1-9]|1[0-2])$/, 'must be a month such as 2026-11, from 1970 on')
    .optional()
    .describe("In place of a cycle, this calendar month in the project's time zone."),
  from: timeSchema
    .optional()
    .describe("In place of a cycle, the days from this one, in the project's time zone."),
  to: timeSchema.optional().describe('The last of those days; by default today.'),
});

const reportSchema = usageJsonSchema.extend({
  cycle: cycleJsonSchema,
  days: z
    .array(usageJsonSchema.extend({ date: z.string() }))
    .optional()
    .describe('With from or to: the days that have usage.'),
});

function requireOneRange({ at, month, from, to }: ReportDates): void {
  if ([at, month, from ?? to].filter((given) => given !== undefined).length > 1) {
    throw new Failure('invalid_argument', 'Give either at, for a cycle, or month, or from and to, for days.');
  }
  if (from !== undefined && to !== undefined && Date.parse(from) > Date.parse(to))
    throw new Failure('invalid_argument', 'from is after to; swap them.');
}

function toJson({ cycle, days, ...usage }: UsageReport): z.output<typeof reportSchema> {
  return {
    ...usage,
    cycle: cycleToJson(cycle),
    days: days?.map(([day, used]) => ({ date: timeToJson(day).slice(0, 10), ...used })),
  };
}

export function usageRoutes(projects: Projects): Route[] {
  const usage = { path: '/v1/projects/:id/usage', access: 'admin', response: reportSchema } as const;
  return [
    route({
      ...usage,
      method: 'GET',
      summary: "A project's usage in a cycle or a month, or by day",
      query: querySchema,
      handle({ params, query: { service, key, ...dates } }) {
        requireOneRange(dates);
        const query = { service, key, dates, ...rangeOf(dates, Date.now()) };
        return projects.call('readUsage', projectIdOf(params), query).then(toJson);
      },
    }),
    route({
      ...usage,
      method: 'DELETE',
      summary: "Clear all of a project's usage in the present cycle",
      handle({ params, c }) {
        // A filter that was ignored would clear more than its caller meant.
        if (targetOf(c.env.incoming).query) {
          throw new Failure(
            'invalid_argument',
            'This clears the whole of the present cycle; leave out the query.',
          );
        }
        return projects.call('clearUsage', projectIdOf(params), null).then(toJson);
      },
    }),
  ];
}
