import { WeirError } from '../errors.js';
import { optionCheck } from '../warnings.js';
import { errorOf, jsonOf, retryAfterOf } from './answers.js';
import type { Answer, Call } from './exchange.js';

export interface VerifyOptions {
  /** `default` unless given. */
  readonly service?: string;
  /** Units; 1 by default. */
  readonly cost?: number;
  /** The end user's `Origin` header. */
  readonly origin?: string;
  /** A member of the project, who must have the permission in `requires`. */
  readonly user?: string;
  readonly requires?: 'READ' | 'READ_WRITE' | 'ADMIN';
}

export interface SpendOptions extends VerifyOptions {
  /** Spends that repeat it are counted once, so a failed one can be tried again. */
  readonly idempotencyKey?: string;
}

/** The answer to a spend from a project's quota. */
export interface Spend {
  readonly allowed: boolean;
  /** Set when the daemon allowed it. */
  readonly project?: string;
  /** Why the daemon refused, and the status that says so: 401, 403 or 429. */
  readonly refusal?: { readonly status: number; readonly code: string; readonly message: string };
  /** 0 if it was allowed; `Infinity` if waiting will not help. */
  readonly retryAfterMillis: number;
  /** The figures of the `Quota-` headers. Unset if the access key was not accepted. */
  readonly quota?: {
    readonly limit: number;
    readonly remaining: number;
    readonly overage: number;
    readonly cost: number;
  };
  /** Set when the daemon gave no answer, and the client's `onFailure` decided. */
  readonly error?: WeirError;
}

export const checkSpendOptions = optionCheck<SpendOptions>('spend or verify', {
  service: true,
  cost: true,
  origin: true,
  user: true,
  requires: true,
  idempotencyKey: true,
});

/** These speak of the client's own token, not of the end user's access key. */
const TOKEN_FAULTS = ['unauthenticated', 'forbidden'];

/** The daemon reads no more than this. It may cut the connection at more, which would pass for an outage. */
const MAX_HEADER_CHARACTERS = 16 * 1024;

export function spendCall(path: string, accessKey: string, options: SpendOptions): Call {
  const { service, cost, user, requires, origin, idempotencyKey } = options;
  const headers: Record<string, string> = { 'X-Access-Key': accessKey };
  if (origin !== undefined) headers.Origin = origin;
  if (idempotencyKey !== undefined) headers['Idempotency-Key'] = idempotencyKey;
  if (Object.values(headers).join('').length > MAX_HEADER_CHARACTERS)
    throw new WeirError('too_large', 'The access key, origin and idempotency key pass 16 KiB; shorten them.');
  return { method: 'POST', path, headers, body: JSON.stringify({ service, cost, user, requires }) };
}

export function spendOfAnswer(answer: Answer): Spend {
  const { status, headers } = answer;
  const [limit, remaining, overage, cost] = ['limit', 'remaining', 'overage', 'cost'].map((name) =>
    Number(headers[`quota-${name}`]),
  );
  const quota = Number.isNaN(limit) ? undefined : { limit, remaining, overage, cost };
  if (status === 200) {
    const { project } = jsonOf<{ project: string }>(answer, (json) => typeof json.project === 'string');
    return { allowed: true, project, retryAfterMillis: 0, quota };
  }
  const error = errorOf(answer);
  const { code, message } = error;
  if (error.outage || ![401, 403, 429].includes(status) || TOKEN_FAULTS.includes(code)) throw error;
  return {
    allowed: false,
    refusal: { status, code, message },
    retryAfterMillis: retryAfterOf(answer),
    quota,
  };
}
