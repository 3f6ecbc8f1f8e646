import { hash } from 'node:crypto';
import { Failure } from '../../base/failure.js';
import type { Span } from '../../limits/calendar.js';
import * as is from '../../store/shape.js';
import { OUTCOMES, type Receipt, type SpendRequest } from './calls.js';
import type { JobContext } from './records.js';
import type { ProjectSettings } from './settings.js';
import { isUsage } from './shapes.js';

/** A project's keys are counted in about this many batches, by when they expire. */
const BATCHES = 24;

/** The answer that was given under an idempotency key, and the spend that it was for. */
export interface OnceRecord {
  readonly receipt: Receipt;
  readonly service: string;
  readonly cost: number;
  /** See `callerOf`. Release 0.1.0 does not write it. */
  readonly caller?: string;
  readonly until: number;
}

/** `newest` is when the latest of the keys came. Release 0.1.0 does not write it. */
type Batch = readonly [until: number, count: number, newest?: number];

const isOnceRecord = is.objectOf<OnceRecord>({
  receipt: is.objectOf<Receipt>({
    outcome: is.oneOf(OUTCOMES),
    valid: is.count,
    over: is.count,
    limit: is.count,
    remaining: is.count,
    usage: isUsage,
    cycle: is.objectOf<Span>({ start: is.time, end: is.time }),
    retryMillis: is.optional(is.finite),
    neverFits: is.optional(is.flag),
    replayed: is.optional(is.flag),
  }),
  service: is.text,
  cost: is.count,
  caller: is.optional(is.text),
  until: is.time,
});
const isBatches = is.listOf(is.tupleOf<Batch>(is.time, is.count, is.optional(is.time)));

export const REUSED = new Failure(
  'conflict',
  'This Idempotency-Key was used for another service or cost; give each spend its own.',
  'idempotency_conflict',
);
const TOO_MANY = new Failure(
  'unavailable',
  'The project has too many idempotency keys; retry later, raise --max-idempotency-keys or lower --idempotency-millis.',
  'too_many_idempotency_keys',
);

/** A digest of the origin, the user and the permission that a spend was checked for. */
export function callerOf({ origin, user, requires }: SpendRequest): string {
  if (origin === undefined && user === undefined) return '';
  return hash('sha256', JSON.stringify([origin, user, requires ?? 'READ']), 'base64url').slice(0, 22);
}

/** What was recorded under the idempotency key at `path`. */
export async function recall(
  { transaction, wall }: JobContext,
  path: string,
): Promise<OnceRecord | undefined> {
  const record = await transaction.get(path, isOnceRecord);
  return record !== undefined && record.until > wall ? record : undefined;
}

/**
 * Counts one more idempotency key, or throws at the bound. A key counts for the lifetime that it was given or the
 * one that is set now, whichever is shorter, so that lowering the setting frees room.
 */
export async function countKey(
  { transaction, paths, wall }: JobContext,
  { idempotencyMillis, maxIdempotencyKeys }: ProjectSettings,
): Promise<void> {
  const stored = (await transaction.get(paths.onceCount, isBatches)) ?? [];
  const live = stored
    .map(([until, count, newest = wall]): Required<Batch> => [until, count, newest])
    .filter(([until, , newest]) => Math.min(until, newest + idempotencyMillis) > wall);
  if (live.reduce((sum, [, count]) => sum + count, 0) >= maxIdempotencyKeys) {
    // Keys of unknown age begin to age now, or they never would.
    if (stored.some(([, , newest]) => newest === undefined)) transaction.set(paths.onceCount, live);
    throw TOO_MANY;
  }
  const needed = wall + idempotencyMillis;
  const latest = needed + Math.ceil(idempotencyMillis / BATCHES);
  const index = live.findLastIndex(([until]) => until >= needed && until <= latest);
  if (index < 0) live.push([latest, 1, wall]);
  else live[index] = [live[index][0], live[index][1] + 1, wall];
  transaction.set(paths.onceCount, live);
}

export function remember(
  { transaction, wall }: JobContext,
  path: string,
  spend: SpendRequest,
  receipt: Receipt,
  { idempotencyMillis }: ProjectSettings,
): void {
  const { service, cost } = spend;
  const record: OnceRecord = {
    receipt,
    service,
    cost,
    caller: callerOf(spend),
    until: wall + idempotencyMillis,
  };
  transaction.set(path, record, idempotencyMillis);
}
