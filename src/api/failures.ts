import { z } from 'zod';
import { Failure, type FailureKind } from '../base/failure.js';
import { Outcome } from '../limits/verdict.js';

export const HTTP_STATUS: Record<FailureKind, number> = {
  invalid_argument: 400,
  unknown: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  deadline_exceeded: 408,
  conflict: 409,
  too_large: 413,
  unsupported: 501,
  exhausted: 429,
  internal: 500,
  owner_down: 502,
  unavailable: 503,
};

/** The one shape of an error on every JSON route. */
export const errorSchema = z.object({ error: z.object({ code: z.string(), message: z.string() }) });

export function errorBody({ code, message }: Failure): z.output<typeof errorSchema> {
  return { error: { code, message } };
}

const unavailable = (code: string, message: string): Failure => new Failure('unavailable', message, code);

const UNDECIDED = new Map<Outcome, Failure>([
  [Outcome.cancelled, unavailable('stopping', 'The instance is stopping; retry.')],
  [
    Outcome.tooManyKeys,
    unavailable('too_many_keys', 'Too many keys are live; retry later, or raise --max-keys.'),
  ],
  [
    Outcome.tooManyWaiters,
    unavailable('too_many_waiters', 'Too many requests are waiting; retry later, or raise --max-waiters.'),
  ],
  [
    Outcome.tooManyHolds,
    unavailable('too_many_holds', 'Too many slots are held; retry later, or raise --max-holds.'),
  ],
  [
    Outcome.ownerTooOld,
    new Failure(
      'unsupported',
      "The key's owner runs an older Weir, which would ignore part of this request or of the key's rules; finish the upgrade.",
      'owner_too_old',
    ),
  ],
  [Outcome.workerDown, unavailable('unavailable', 'A worker is restarting; retry in a moment.')],
  [
    Outcome.ownerDown,
    new Failure('owner_down', 'The instance that owns this key cannot be reached; retry in a moment.'),
  ],
]);
const OVERLOADED = unavailable('unavailable', 'Too many requests are in progress; retry later.');

/** Why a take got neither a yes nor a no. */
export function failureOf(outcome: Outcome): Failure {
  return UNDECIDED.get(outcome) ?? OVERLOADED;
}
