import { z } from 'zod';
import type { ProjectDefinition } from '../../actors/projects/calls.js';
import { Failure } from '../../base/failure.js';
import { byName } from '../../config/by-name.js';
import { whole } from '../../config/validate.js';
import { CYCLE_LENGTHS, isTimeZone } from '../../limits/calendar.js';
import { MAX_UNITS } from '../../limits/limit.js';
import { cycleFromJson, ruleToJson } from '../../quotas/cycle.js';
import { type Route, route } from '../route.js';
import type { Projects } from './projects.js';
import {
  MAX_SERVICES,
  nameSchema,
  nextSchema,
  nothing,
  pageQuerySchema,
  projectIdOf,
  timeSchema,
} from './schemas.js';

const units = whole(0, Number.MAX_SAFE_INTEGER);
const limitFields = z.object({
  rate_limit: whole(1, MAX_UNITS).optional().describe('Units a minute, on a sliding window.'),
  free_warn: units.optional(),
  free_max: units.describe('Units in a cycle that count as valid.'),
  over_warn: units.optional(),
  over_max: units
    .optional()
    .describe('The hard limit on valid and over units together; by default free_max.'),
});

const IN_ORDER = [
  ['free_warn', 'free_max'],
  ['free_max', 'over_max'],
  ['free_max', 'over_warn'],
  ['over_warn', 'over_max'],
] as const;

const serviceSchema = limitFields
  .transform((limits) => ({ ...limits, over_max: limits.over_max ?? limits.free_max }))
  .superRefine((limits, context) => {
    for (const [lower, upper] of IN_ORDER) {
      if ((limits[lower] ?? 0) <= (limits[upper] ?? Infinity)) continue;
      context.addIssue({
        code: 'custom',
        path: [lower],
        message: `must not be above ${upper}; each counts from 0`,
      });
    }
  });

const every = z.enum(CYCLE_LENGTHS);
const termsSchema = z.object({
  id: nameSchema.optional().describe('If given, the same as in the path.'),
  cycle: z
    .object({
      every: every.default('month'),
      anchor: timeSchema
        .optional()
        .describe('A time at which a cycle begins; by default, that of the calendar.'),
      time_zone: z
        .string()
        .refine(isTimeZone, 'must be a time zone such as Europe/Paris, or an offset such as +08:00')
        .optional()
        .describe("Cycles and days follow this zone's clocks; by default the anchor's offset, or UTC."),
    })
    .prefault({}),
  max_keys: whole(1, 1000).default(100).describe('The most access keys that may be active.'),
  limits: byName(serviceSchema)
    .refine(
      (pairs) => pairs.length >= 1 && pairs.length <= MAX_SERVICES,
      `must name 1 to ${MAX_SERVICES} services`,
    )
    .refine(
      (pairs) =>
        new Set(pairs.map(([name]) => name).filter((name) => nameSchema.safeParse(name).success)).size ===
        pairs.length,
      'must name each service once, in 1 to 128 characters',
    )
    .describe('By service.'),
});

const projectSchema = z.object({
  id: z.string(),
  cycle: z.object({ every, anchor: z.string().optional(), time_zone: z.string().optional() }),
  max_keys: z.int(),
  limits: z.record(z.string(), limitFields),
});

function toJson(id: string, { cycle, maxKeys, limits }: ProjectDefinition): z.output<typeof projectSchema> {
  return { id, cycle: ruleToJson(cycle), max_keys: maxKeys, limits: Object.fromEntries(limits) };
}

export function projectRoutes(projects: Projects): Route[] {
  const one = { path: '/v1/projects/:id', access: 'admin' } as const;
  return [
    route({
      method: 'GET',
      path: '/v1/projects',
      summary: 'A page of projects',
      access: 'admin',
      query: pageQuerySchema,
      response: z.object({ projects: z.array(projectSchema), next: nextSchema }),
      async handle({ query }) {
        const { items, next } = await projects.list(query);
        return { projects: items.map(([id, definition]) => toJson(id, definition)), next };
      },
    }),
    route({
      ...one,
      method: 'PUT',
      summary: 'Make a project or replace its settings; its keys, members and usage stay',
      body: termsSchema,
      response: projectSchema,
      async handle({ params, body }) {
        const id = projectIdOf(params);
        if ((body.id ?? id) !== id)
          throw new Failure('invalid_argument', "id is not the path's; leave it out.");
        projects.requireShared();
        const definition = {
          cycle: cycleFromJson(body.cycle, Date.now()),
          maxKeys: body.max_keys,
          limits: body.limits,
        };
        await projects.call('putProject', id, definition);
        return toJson(id, definition);
      },
    }),
    route({
      ...one,
      method: 'GET',
      summary: "A project's settings",
      response: projectSchema,
      async handle({ params }) {
        const id = projectIdOf(params);
        return toJson(id, await projects.call('getProject', id, null));
      },
    }),
    route({
      ...one,
      method: 'DELETE',
      summary: 'Delete a project with its keys, its members and all its usage',
      response: nothing,
      async handle({ params }) {
        const id = projectIdOf(params);
        for (let gone = false; !gone; ) gone = await projects.call('deleteProject', id, null);
        return {};
      },
    }),
  ];
}
