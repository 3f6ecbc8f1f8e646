import { z } from 'zod';
import type { Receipt } from '../../actors/projects/calls.js';
import { Failure } from '../../base/failure.js';
import { whole } from '../../config/validate.js';
import type { Span } from '../../limits/calendar.js';
import { cycleToJson } from '../../quotas/cycle.js';
import { PERMISSIONS, UNKNOWN_KEY } from '../../quotas/permission.js';
import type { Caller } from '../access.js';
import { withShortcut } from '../input.js';
import { NO_STORE, respondWith } from '../responses.js';
import { type Route, route } from '../route.js';
import { onceDigest, readAccessKey } from './access-key.js';
import type { Projects } from './projects.js';
import { cycleJsonSchema, nameSchema, usageJsonSchema } from './schemas.js';

const MAX_IDEMPOTENCY_KEY = 255;

export const spendSchema = z.object({
  service: nameSchema.default('default'),
  cost: whole(0, Number.MAX_SAFE_INTEGER).default(1).describe('Units.'),
  user: nameSchema.optional().describe('Refuse unless this user is a member of the project.'),
  requires: z.enum(PERMISSIONS).optional().describe('The permission that the user needs; by default READ.'),
});
type SpendBody = z.output<typeof spendSchema>;

const USUAL_BODY = /^\{(?:"service":"([\w.-]{1,128})",)?"cost":(0|[1-9]\d{0,8})\}$/;

/** A spend in its usual form. Any other is left to the schema. */
export function scanSpendJson(text: string): SpendBody | undefined {
  const match = USUAL_BODY.exec(text);
  return match === null ? undefined : { service: match[1] ?? 'default', cost: Number(match[2]) };
}

withShortcut(spendSchema, scanSpendJson);

const answerSchema = z.object({
  project: z.string(),
  key: z.string().describe("The access key's id."),
  service: z.string(),
  cost: z.int(),
  valid: z.int().describe('The part of the cost that is within free_max.'),
  over: z.int().describe('The rest of the cost.'),
  remaining: z.int().describe('Free units left in the cycle.'),
  usage: usageJsonSchema.describe("The service's, in this cycle."),
  cycle: cycleJsonSchema,
});

const REFUSALS = {
  quota_exceeded: "The spend would pass the service's over_max; wait for the next cycle, or raise the limit.",
  rate_limited:
    "The spend would pass the service's rate_limit for a minute; retry later, or at a lower cost.",
};

const NEVER_FITS =
  "The cost is above the service's over_max or rate_limit, so no wait will help; lower it, or raise the limit.";

/** How spends have ended on this instance's front door. A replay counts as none of the others. */
export type SpendCounts = Record<Receipt['outcome'] | 'replayed' | 'denied' | 'failed', number>;

let latest = { cycle: { start: 0, end: 0 }, json: { start: '', end: '' } };

/** Formatting times is slow, and most spends are in the same cycle as the one before. */
function cycleJsonOf(cycle: Span): z.output<typeof cycleJsonSchema> {
  if (cycle.start !== latest.cycle.start || cycle.end !== latest.cycle.end)
    latest = { cycle, json: cycleToJson(cycle) };
  return latest.json;
}

async function decide(projects: Projects, caller: Caller, body: SpendBody, dry: boolean) {
  const { service, cost, user, requires } = body;
  if (requires !== undefined && user === undefined)
    throw new Failure('invalid_argument', 'requires needs a user; name one.');
  const idempotencyKey = dry ? undefined : caller.header('idempotency-key');
  if (idempotencyKey === '' || (idempotencyKey?.length ?? 0) > MAX_IDEMPOTENCY_KEY) {
    throw new Failure('invalid_argument', `Idempotency-Key must be 1 to ${MAX_IDEMPOTENCY_KEY} characters.`);
  }
  const credential = readAccessKey(caller.header('x-access-key') ?? '');
  if (credential === undefined) throw UNKNOWN_KEY;
  const { project, keyId, hash } = credential;
  const origin = caller.header('origin')?.toLowerCase() || undefined;
  const once = idempotencyKey && onceDigest(idempotencyKey);
  const receipt = await projects.call('spend', project, {
    keyId,
    hash,
    service,
    cost,
    origin,
    user,
    requires,
    once,
    dry,
  });
  return { project, keyId, receipt };
}

function respond(
  { project, keyId, receipt }: Awaited<ReturnType<typeof decide>>,
  { service, cost }: SpendBody,
): Response {
  const { outcome, valid, over, remaining, usage } = receipt;
  const headers = ['Content-Type', 'application/json', ...NO_STORE];
  headers.push('Quota-Limit', String(receipt.limit), 'Quota-Remaining', String(remaining));
  headers.push('Quota-Overage', String(usage.over), 'Quota-Cost', String(cost));
  if (outcome !== 'allowed') {
    if (!receipt.neverFits)
      headers.push('Retry-After', String(Math.max(1, Math.ceil((receipt.retryMillis ?? 0) / 1000))));
    const message = receipt.neverFits ? NEVER_FITS : REFUSALS[outcome];
    return respondWith(429, headers, JSON.stringify({ error: { code: outcome, message } }));
  }
  if (receipt.replayed) headers.push('Idempotent-Replayed', 'true');
  const cycle = cycleJsonOf(receipt.cycle);
  const answer: z.output<typeof answerSchema> = {
    project,
    key: keyId,
    service,
    cost,
    valid,
    over,
    remaining,
    usage,
    cycle,
  };
  return respondWith(200, headers, JSON.stringify(answer));
}

export function spendRoutes(projects: Projects, counts: SpendCounts): Route[] {
  const both = {
    method: 'POST',
    access: 'user',
    body: spendSchema,
    response: answerSchema,
    headers: {
      'X-Access-Key': { description: 'The secret of an access key.', required: true },
      Origin: "The end user's origin, for keys that are tied to some.",
      'Idempotency-Key': 'A spend that repeats it is counted once. A verify ignores it.',
    },
    responseHeaders: {
      'Quota-Limit': "The service's free_max.",
      'Quota-Remaining': 'Free units left in the cycle.',
      'Quota-Overage': 'Units beyond free_max in the cycle.',
      'Quota-Cost': 'The cost that was asked for.',
      'Idempotent-Replayed':
        '"true" if this is the answer to an earlier spend with the same Idempotency-Key.',
    },
    answers: {
      401: 'The access key is unknown or disabled.',
      403: 'The origin, the service or the permission is wrong.',
      429: 'Refused, with the code quota_exceeded or rate_limited.',
      503: 'The store is unavailable.',
    },
  } as const;
  return [
    route({
      ...both,
      path: '/v1/spend',
      summary: "Spend units of an access key's project",
      async handle({ caller, body }) {
        try {
          const decided = await decide(projects, caller, body, false);
          counts[decided.receipt.replayed ? 'replayed' : decided.receipt.outcome]++;
          return respond(decided, body);
        } catch (error) {
          const { kind } = Failure.from(error);
          counts[kind === 'unauthenticated' || kind === 'forbidden' ? 'denied' : 'failed']++;
          throw error;
        }
      },
    }),
    route({
      ...both,
      path: '/v1/verify',
      summary: 'The checks of a spend; changes nothing',
      handle: async ({ caller, body }) => respond(await decide(projects, caller, body, true), body),
    }),
  ];
}
