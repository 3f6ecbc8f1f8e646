import { z } from 'zod';
import {
  bindingOf,
  grantId,
  holdMillisOf,
  type KeysTake,
  takeKeys,
  tookAnything,
} from '../../actors/keys/across-keys.js';
import { Failure, invalidArgument } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import { requestId } from '../../limits/request-id.js';
import {
  DETAILED_IF_NEEDED,
  isAllowed,
  isDecided,
  Outcome,
  plainTake,
  reasonOf,
  type TakeOptions,
  Verdict,
} from '../../limits/verdict.js';
import { type Answering, answerLater, answerThroughHono, hotRoute } from '../answering.js';
import { errorBody, errorSchema, failureOf } from '../failures.js';
import type { HotRoute } from '../hot.js';
import { checkedSmallBody } from '../input.js';
import { limitsJson } from '../keys/decision.js';
import { limitStatusSchema, reasonSchema } from '../keys/schemas.js';
import { keysTakeOf, type TakeService } from '../keys/service.js';
import { type HttpAnswer, jsonAnswer } from '../responses.js';
import { type Route, route } from '../route.js';
import { type Items, itemsSchema, MAX_BATCH_ITEMS } from './batch-items.js';
import { BatchWriter } from './batch-writer.js';
import type { RateHandler } from './handler.js';

const answersSchema = z.array(
  z.object({
    allowed: z.boolean(),
    remaining: z.int(),
    retry_after_millis: z.int().describe('-1 for a cost that can never fit.'),
    id: z.string().optional().describe('Of a grant, for releasing or settling it.'),
    hold_millis: z.int().optional().describe('Set if the grant holds a slot.'),
    limit: z.int().optional().describe('With detail; 0 if no limit applies.'),
    reset_millis: z.int().optional().describe('With detail.'),
    window_millis: z.int().optional().describe('With detail.'),
    reason: reasonSchema.describe('Of a refusal that has limits, and of a block, a pause or a denial.'),
    limits: z
      .array(limitStatusSchema)
      .optional()
      .describe('With limits=true, or for an item with keys or units.'),
    error: errorSchema.shape.error.optional().describe('Set if there was no decision.'),
  }),
);

interface Wanted {
  readonly detail: boolean;
  readonly limits: boolean | 'auto';
}

/** An item that is answered without its limits stays as it is, as a take for each would keep more memory in use. */
type PlainItem = Pick<Items[number], 'cost' | 'peek'> & { readonly key: string; readonly keys?: undefined };
type Request = PlainItem | KeysTake;

const isPlain = (item: Items[number]): item is PlainItem =>
  item.key !== undefined && item.keys === undefined && item.units === undefined;

function requestOf(item: Items[number], limits: Wanted['limits']): Request {
  if (limits !== true && isPlain(item)) {
    const key = checkedKey(item.key);
    return key === item.key ? item : { ...item, key };
  }
  const { key, keys, cost, units, peek } = item;
  if (key === undefined && keys !== undefined) return keysTakeOf({ keys, cost, units, peek });
  if (key !== undefined && keys === undefined)
    return keysTakeOf({ keys: [checkedKey(key)], cost, units, peek });
  throw invalidArgument('Give either key or keys.');
}

function requestsOf(items: Items, limits: Wanted['limits']): Request[] {
  if (items.length > MAX_BATCH_ITEMS) {
    throw new Failure(
      'too_large',
      `The batch has ${items.length} items; send at most ${MAX_BATCH_ITEMS} at a time.`,
    );
  }
  return items.map((item, index) => {
    try {
      return requestOf(item, limits);
    } catch (error) {
      throw invalidArgument(`Item ${index}: ${Failure.from(error).message}`);
    }
  });
}

const keysOf = (request: Request): readonly string[] => request.keys ?? [request.key];
const hasSeveralKeys = (request: Request): boolean => request.keys !== undefined && request.keys.length > 1;

function send(
  service: TakeService,
  request: Request,
  options: TakeOptions | undefined,
  done: (answer: Verdict | Verdict[], index: number) => void,
  index: number,
): void {
  if (request.keys === undefined)
    service.take(plainTake(request.key, request.cost, request.peek, options), done, index);
  else takeKeys(service, request, (verdicts) => done(verdicts, index));
}

/** A worker answers nobody else while it makes this many new keys. */
const MAX_RUN = 1000;

/** Items with several keys take several steps. So that none is overtaken, each run of one sort waits for the last. */
async function decideAll(
  service: TakeService,
  requests: Request[],
  options: TakeOptions | undefined,
): Promise<(Verdict | Verdict[])[]> {
  const answers = new Array<Verdict | Verdict[]>(requests.length);
  for (let next = 0; next < requests.length; ) {
    await new Promise<void>((resolve) => {
      const several = hasSeveralKeys(requests[next]);
      let unanswered = 1;
      const done = (answer: Verdict | Verdict[], index: number): void => {
        answers[index] = answer;
        if (--unanswered === 0) resolve();
      };
      const end = Math.min(requests.length, next + MAX_RUN);
      while (next < end && hasSeveralKeys(requests[next]) === several) {
        unanswered++;
        send(service, requests[next], options, done, next++);
      }
      if (--unanswered === 0) resolve();
    });
  }
  return answers;
}

const isPlainGrant = (answer: Verdict | Verdict[]): answer is Verdict =>
  answer instanceof Verdict &&
  answer.outcome === Outcome.granted &&
  answer.holdMillis === 0 &&
  answer.suffix === '' &&
  answer.limits === undefined;

/** Every part but an error or a key is a number or an id, so nothing else needs escaping. */
function answerJson(request: Request, answer: Verdict | Verdict[], detail: boolean): string {
  const plain = answer instanceof Verdict && answer.limits === undefined;
  const verdicts = plain ? undefined : Array.isArray(answer) ? answer : [answer];
  const verdict = verdicts === undefined ? (answer as Verdict) : bindingOf(verdicts);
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
  let { holdMillis } = verdict;
  if (verdicts === undefined) {
    if (outcome === Outcome.granted) json += `,"id":"${requestId(verdict)}"`;
    else if (outcome >= Outcome.blocked) json += `,"reason":"${reasonOf(outcome)}"`;
  } else {
    const keys = keysOf(request);
    if (!isAllowed(outcome)) json += `,"reason":"${reasonOf(outcome)}"`;
    else if (tookAnything(verdicts)) json += `,"id":"${grantId(keys, verdicts)}"`;
    json += `,"limits":${limitsJson(keys, verdicts)}`;
    holdMillis = holdMillisOf(verdicts);
  }
  if (holdMillis > 0) json += `,"hold_millis":${holdMillis}`;
  if (detail)
    json += `,"limit":${verdict.limit},"reset_millis":${verdict.resetMillis},"window_millis":${verdict.windowMillis}`;
  return `${json}}`;
}

async function answerBatch(
  service: TakeService,
  items: Items,
  { detail, limits }: Wanted,
  answering: Answering,
): Promise<HttpAnswer> {
  const requests = requestsOf(items, limits);
  const answers = await decideAll(service, requests, limits === 'auto' ? DETAILED_IF_NEEDED : undefined);
  if (answering.isGone()) {
    for (const [index, request] of requests.entries())
      service.giveBack(keysOf(request), [answers[index]].flat());
  }
  const writer = new BatchWriter();
  for (let index = 0; index < answers.length; index++) {
    const answer = answers[index];
    if (!detail && isPlainGrant(answer)) writer.grant(answer);
    else writer.other(answerJson(requests[index], answer, detail));
  }
  return jsonAnswer(writer.end());
}

export function batchRoute(service: TakeService): Route {
  return route({
    method: 'POST',
    path: '/v1/batch',
    summary: 'Many independent takes in one request; none waits',
    access: 'user',
    query: z.object({
      detail: z.boolean().default(false).describe('Add the tightest limit and its times to each answer.'),
      limits: z
        .union([z.boolean(), z.literal('auto')])
        .default(false)
        .describe(
          'Add every limit, and the reason of a refusal, to each answer; with auto, only where detail does not say it all.',
        ),
    }),
    body: itemsSchema,
    response: answersSchema,
    handle: (request) =>
      answerThroughHono(request, (answering) =>
        answerLater(answering, answerBatch(service, request.body, request.query, answering)),
      ),
  });
}

export function hotBatch(rate: RateHandler, service: TakeService): HotRoute {
  const query = /^(?:detail=true|(?:detail=true&)?limits=(?:true|auto))$/;
  const outline = { methods: ['POST'], path: '/v1/batch', readsBody: true, query };
  return hotRoute(rate, outline, ({ body, rawQuery }, answering) => {
    const limits = rawQuery.endsWith('auto') ? 'auto' : rawQuery.includes('limits');
    const wanted: Wanted = { detail: rawQuery.includes('detail'), limits };
    return answerLater(
      answering,
      answerBatch(service, checkedSmallBody(itemsSchema, body), wanted, answering),
    );
  });
}
