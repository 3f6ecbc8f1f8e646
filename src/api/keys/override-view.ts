import { z } from 'zod';

export const overrideViewSchema = z
  .object({
    key: z.string(),
    limits: z.array(z.string()).optional().describe('In words.'),
    deny: z.literal(true).optional(),
    unlimited: z.literal(true).optional(),
    reason: z.string().optional(),
    set_at: z.string(),
    until: z.string(),
    remaining_millis: z.int(),
  })
  .meta({ id: 'Override' });
