import { z } from 'zod';
import { checkedKey } from '../../base/text.js';
import type { Router } from '../../routing/router.js';
import { type Route, route } from '../route.js';

export const MEMBER_NEVER_COMES =
  'Start each of these with the new list, where the others can reach it. If one will never come, restart the others one at a time with a list that leaves it out.';

const handOverSchema = z.object({
  state: z.enum(['off', 'joining', 'moving', 'waiting', 'settled', 'leaving']),
  members: z.array(z.string()).optional().describe('Those that keys are placed on now.'),
  away: z.array(z.string()).optional().describe('The members whose keys are with stand-ins.'),
  waiting_for: z
    .array(z.string())
    .optional()
    .describe('The members that keep a new list from taking effect.'),
  advice: z.string().optional(),
});

export type HandOverReport = z.infer<typeof handOverSchema>;

const clusterSchema = z.object({
  self: z.string().nullable().describe('Null for a single instance.'),
  members: z.array(
    z.object({
      url: z.string(),
      self: z.boolean(),
      reachable: z.boolean(),
      stopped: z.boolean().optional().describe('True if it is unreachable because it has stopped cleanly.'),
      agrees: z
        .boolean()
        .nullable()
        .describe('Whether its list of instances is the same; null while it is unreachable.'),
      error: z.string().optional(),
    }),
  ),
  lists_agree: z.boolean(),
  hand_over: handOverSchema.optional().describe('Absent for a single instance.'),
  key: z.string().optional(),
  owner: z.string().nullable().optional(),
  stand_in: z.string().optional().describe('The instance that decides the key while its owner is away.'),
});

export function clusterRoute({ cluster }: Router, handOver: () => HandOverReport): Route {
  return route({
    method: 'GET',
    path: '/v1/cluster',
    summary: "The members, who is reachable, and with ?key= that key's owner",
    access: 'user',
    query: z.object({ key: z.string().optional() }),
    response: clusterSchema,
    handle({ query }) {
      const members = cluster?.members() ?? [];
      const key = query.key ? checkedKey(query.key) : undefined;
      const [owner, holder] = key === undefined ? [] : [cluster?.ownerOf(key), cluster?.holderOf(key)];
      return {
        self: cluster?.self ?? null,
        members,
        lists_agree: members.every(({ agrees }) => agrees !== false),
        hand_over: cluster && handOver(),
        key,
        owner: key === undefined ? undefined : (owner ?? null),
        stand_in: holder === owner ? undefined : holder,
      };
    },
  });
}
