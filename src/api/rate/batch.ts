import { z } from 'zod';
import { Failure } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import { requestId } from '../../limits/request-id.js';
import { isAllowed, isDecided, Outcome, plainTake, type Take, type Verdict } from '../../limits/verdict.js';
import type { Router } from '../../routing/router.js';
import { isGone } from '../caller.js';
import { errorBody, errorSchema, failureOf } from '../failures.js';
import { jsonResponse } from '../responses.js';
import { type Route, route } from '../route.js';
import { type Items, itemsSchema, MAX_BATCH_ITEMS } from './batch-items.js';

const answersSchema = z.array(
  z.object({
    allowed: z.boolean(),
    remaining: z.int(),
    retry_after_millis: z.int().describe('-1 for a cost that can never fit.'),
    id: z.string().optional().describe('Of a grant, for releasing it.'),
    hold_millis: z.int().optional().describe('Set if the grant holds a slot.'),
    limit: z.int().optional().describe('With detail; 0 if no limit applies.'),
    reset_millis: z.int().optional().describe('With detail.'),
    window_millis: z.int().optional().describe('With detail.'),
    error: errorSchema.shape.error.optional().describe('Set if there was no decision.'),
  }),
);

function takesOf(items: Items): Take[] {
  if (items.length > MAX_BATCH_ITEMS) {
    throw new Failure(
      'too_large',
      `The batch has ${items.length} items; send at most ${MAX_BATCH_ITEMS} at a time.`,
    );
  }
  return items.map(({ key, cost, peek }, index) => {
    try {
      return plainTake(checkedKey(key), cost, peek);
    } catch (error) {
      throw new Failure('invalid_argument', `Item ${index}: ${Failure.from(error).message}`);
    }
  });
}

function decideAll(router: Router, takes: Take[]): Promise<Verdict[]> {
  return new Promise((resolve) => {
    const verdicts = new Array<Verdict>(takes.length);
    let unanswered = takes.length;
    if (unanswered === 0) resolve(verdicts);
    takes.forEach((take, index) => {
      router.take(take, (verdict) => {
        verdicts[index] = verdict;
        if (--unanswered === 0) resolve(verdicts);
      });
    });
  });
}

/** Every part but an error is a number or an id, so nothing needs escaping. */
function answerJson(verdict: Verdict, detail: boolean): string {
  const { outcome } = verdict;
  if (!isDecided(outcome)) {
    return JSON.stringify({
      allowed: false,
      remaining: 0,
      retry_after_millis: 1000,
      ...errorBody(failureOf(outcome)),
    });
  }
  let json = isAllowed(outcome)
    ? `{"allowed":true,"remaining":${verdict.remaining},"retry_after_millis":0`
    : `{"allowed":false,"remaining":${verdict.remaining},"retry_after_millis":${verdict.retryMillis}`;
  if (outcome === Outcome.granted) json += `,"id":"${requestId(verdict)}"`;
  if (verdict.holdMillis > 0) json += `,"hold_millis":${verdict.holdMillis}`;
  if (detail)
    json += `,"limit":${verdict.limit},"reset_millis":${verdict.resetMillis},"window_millis":${verdict.windowMillis}`;
  return `${json}}`;
}

export function batchRoute(router: Router): Route {
  return route({
    method: 'POST',
    path: '/v1/batch',
    summary: 'Many independent takes in one request; none waits',
    access: 'user',
    query: z.object({
      detail: z.boolean().default(false).describe('Add the limit and its times to each answer.'),
    }),
    body: itemsSchema,
    response: answersSchema,
    async handle({ body, query, c }) {
      const takes = takesOf(body);
      const verdicts = await decideAll(router, takes);
      if (isGone(c.env.incoming))
        for (const [i, { key }] of takes.entries()) router.giveBack(key, verdicts[i]);
      return jsonResponse(`[${verdicts.map((verdict) => answerJson(verdict, query.detail)).join(',')}]`);
    },
  });
}
