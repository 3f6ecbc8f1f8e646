import { ReadableStream } from 'node:stream/web';
import { z } from 'zod';
import type { ResultOf } from '../../actors/calls.js';
import { containing } from '../../actors/keys/search.js';
import { Failure, quote } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import { whole } from '../../config/validate.js';
import type { Router } from '../../routing/router.js';
import { type Route, route } from '../route.js';

const reportSchema = z.object({
  Key: z.string(),
  Config: z.object({
    WindowMillis: z.int(),
    MaxRequestsPerWindow: z.int(),
    MaxRequestsInQueue: z.int(),
    Algorithm: z.string().optional(),
    Burst: z.int().optional(),
    MaxConcurrent: z.int().optional(),
    HoldMillis: z.int().optional(),
    Shadow: z.boolean().optional(),
    Unlimited: z.boolean().optional(),
  }),
  NumApprovedThisWindow: z.int(),
  NumDeniedThisWindow: z.int(),
  NumWaiting: z.int(),
  NumHeld: z.int().optional(),
  Rate: z.number().optional(),
  Found: z.boolean(),
});

/** A page is fetched only when the reader has taken the one before. */
async function* listKeys(
  router: Router,
  prefix: string,
  contains: string,
  limit: number,
): AsyncGenerator<Buffer> {
  const wanted = containing(contains);
  let listed = 0;
  yield Buffer.from('{"Instances":{');
  for (const worker of router.workers.mailboxes) {
    for (let page: number | null = 0; page !== null && listed < limit; ) {
      const found: ResultOf<'reportPage'> = await worker.call('reportPage', '', {
        page,
        prefix,
        limit: contains === '' ? limit - listed : Number.MAX_SAFE_INTEGER,
      });
      const entries = found.reports
        .filter(({ Key }) => wanted(Key))
        .slice(0, limit - listed)
        .map((report) => `${JSON.stringify(report.Key)}:${JSON.stringify(report)}`);
      if (entries.length > 0) yield Buffer.from(`${listed > 0 ? ',' : ''}${entries.join(',')}`);
      listed += entries.length;
      page = found.next;
    }
  }
  yield Buffer.from('}}');
}

export function debugRoutes(router: Router): Route[] {
  return [
    route({
      method: 'GET',
      path: '/debug/:key',
      summary: "A key's settings and counts, from its owner",
      access: 'user',
      response: reportSchema,
      plainErrors: true,
      async handle({ params }) {
        const key = checkedKey(params.key);
        const report = await router.call('report', key, null);
        if (report === null)
          throw new Failure('not_found', `The key ${quote(key)} has had no recent request.`);
        return report;
      },
    }),
    route({
      method: 'GET',
      path: '/debug',
      summary: 'The keys of this instance',
      access: 'user',
      query: z.object({
        prefix: z.string().default(''),
        contains: z.string().default(''),
        limit: whole(0, Number.MAX_SAFE_INTEGER).optional(),
      }),
      response: z.object({ Instances: z.record(z.string(), reportSchema) }),
      plainErrors: true,
      handle({ query }) {
        const pages = listKeys(router, query.prefix, query.contains, query.limit ?? Number.MAX_SAFE_INTEGER);
        return new Response(ReadableStream.from(pages), { headers: { 'Content-Type': 'application/json' } });
      },
    }),
  ];
}
