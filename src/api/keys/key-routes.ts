import { z } from 'zod';
import type { OverrideView } from '../../actors/keys/look-up.js';
import { callEveryWorker, type Recipient } from '../../actors/mail/batch.js';
import { Failure } from '../../base/failure.js';
import { whole } from '../../config/validate.js';
import type { Outbox } from '../../routing/outbox.js';
import type { Router } from '../../routing/router.js';
import type { Access } from '../access.js';
import { type Route, route } from '../route.js';
import { keyIn, keyQuerySchema } from './key-in.js';
import { overrideViewSchema } from './override-view.js';
import { overrideSchema, pauseSchema } from './schemas.js';

const MAX_PAGE = 1000;

const foundSchema = z.object({ key: z.string(), found: z.boolean() });

const overridesSchema = z.object({
  overrides: z.array(overrideViewSchema),
  next: z.string().nullable().describe('Pass it as after for the next page; null on the last.'),
  unreachable: z.int().optional().describe('Instances that did not answer, and whose overrides are missing.'),
});

async function listOverrides(
  { workers, cluster }: Router,
  after: string,
  limit: number,
): Promise<z.input<typeof overridesSchema>> {
  let unreachable = 0;
  const ask = (instance: Recipient): Promise<OverrideView[][]> =>
    callEveryWorker(instance, 'listOverrides', { after, limit: limit + 1 }).catch((error) => {
      // Release 0.1.0 does not know the call, and has no overrides.
      if (Failure.from(error).kind !== 'unsupported') unreachable++;
      return [];
    });
  const peers = cluster
    ?.peers()
    .filter(({ url }) => !cluster.hasStopped(url))
    .map(({ url }) => ask(cluster.mailboxOf(url) as Outbox));
  const lists = await Promise.all([ask(workers), ...(peers ?? [])]);
  const found = lists.flat(2).sort((a, b) => (a.key < b.key ? -1 : 1));
  const overrides = found.slice(0, limit);
  return {
    overrides,
    next: found.length > limit ? overrides[limit - 1].key : null,
    unreachable: unreachable || undefined,
  };
}

/** Acting on one key: reset, pause and override. */
export function keyRoutes(router: Router, access: Access): Route[] {
  const query = keyQuerySchema;
  return [
    route({
      method: 'DELETE',
      path: '/v1/keys/:key',
      summary: "Forget a key's counts and block; for an admin, unless its rule is resettable",
      access: 'admin',
      checksAdmin: true,
      query,
      response: foundSchema,
      async handle(request) {
        const key = keyIn(request);
        const { resettable } = await router.workers.call('rulesFor', key, null);
        if (!resettable) access.require('admin', request.caller);
        return { key, found: await router.call('reset', key, null) };
      },
    }),
    route({
      method: 'PUT',
      path: '/v1/keys/:key/pause',
      summary: 'Grant nothing for a while; waiters keep their places',
      access: 'user',
      strict: true,
      query,
      body: pauseSchema,
      response: z.object({ key: z.string(), paused_millis: z.int() }),
      async handle(request) {
        const key = keyIn(request);
        return { key, paused_millis: await router.call('pause', key, { millis: request.body.for }) };
      },
    }),
    route({
      method: 'DELETE',
      path: '/v1/keys/:key/pause',
      summary: 'End a pause',
      access: 'user',
      strict: true,
      query,
      response: foundSchema,
      async handle(request) {
        const key = keyIn(request);
        return { key, found: await router.call('endPause', key, null) };
      },
    }),
    route({
      method: 'PUT',
      path: '/v1/keys/:key/override',
      summary: "Put other limits, a denial or no limit over a key's rules for a while",
      access: 'admin',
      strict: true,
      query,
      body: overrideSchema,
      response: overrideViewSchema,
      handle(request) {
        const { for: millis, ...settings } = request.body;
        return router.call('override', keyIn(request), { settings, millis });
      },
    }),
    route({
      method: 'DELETE',
      path: '/v1/keys/:key/override',
      summary: 'End an override',
      access: 'admin',
      strict: true,
      query,
      response: foundSchema,
      async handle(request) {
        const key = keyIn(request);
        return { key, found: await router.call('endOverride', key, null) };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/overrides',
      summary: 'The overrides in force over the cluster, in the order of their keys',
      access: 'admin',
      strict: true,
      query: z.object({ after: z.string().default(''), limit: whole(1, MAX_PAGE).default(100) }),
      response: overridesSchema,
      handle: ({ query: { after, limit } }) => listOverrides(router, after, limit),
    }),
  ];
}
