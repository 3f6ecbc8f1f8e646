import { z } from 'zod';
import { statusSchema } from './schemas.js';

const instanceSchema = z.object({
  url: z.string().nullable().describe('Null for a single instance.'),
  self: z.boolean(),
  reachable: z.boolean(),
  stopped: z.boolean().optional().describe('True if it is unreachable because it has stopped cleanly.'),
  agrees: z.boolean().nullable().describe('Whether its list of instances is the same.'),
  error: z.string().optional().describe('Why it gave no figures.'),
  figures: z
    .object({
      version: z.string(),
      ready: z.boolean(),
      uptime_seconds: z.int(),
      keys: z.int(),
      requests_per_second: z.number().describe('Over the last five seconds.'),
    })
    .optional(),
});

export const clusterStatusSchema = statusSchema.extend({
  instances: z
    .array(instanceSchema)
    .describe(
      'Counts are summed over these. The version, readiness, uptime and config are those of the one asked.',
    ),
  problems: z.array(z.object({ summary: z.string(), detail: z.string().optional() })),
});
export type ClusterStatus = z.output<typeof clusterStatusSchema>;

export const foundKeysSchema = z.object({
  keys: z.array(z.string()),
  complete: z
    .boolean()
    .describe('False if there may be more: beyond the limit, or where the search did not reach.'),
});
export type FoundKeys = z.output<typeof foundKeysSchema>;
