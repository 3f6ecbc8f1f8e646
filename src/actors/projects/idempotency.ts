import { Failure } from '../../base/failure.js';
import type { Receipt, SpendRequest } from './calls.js';
import type { JobContext } from './records.js';
import type { ProjectSettings } from './settings.js';

/** A project's keys are counted in this many batches, by when they expire. */
const BATCHES = 24;

interface OnceRecord {
  readonly receipt: Receipt;
  readonly service: string;
  readonly cost: number;
  readonly until: number;
}

type OnceCount = readonly (readonly [until: number, count: number])[];

const REUSED = new Failure(
  'conflict',
  'This Idempotency-Key was used for another service or cost; give each spend its own.',
  'idempotency_conflict',
);
const TOO_MANY = new Failure(
  'unavailable',
  'The project has too many idempotency keys; retry later, raise --max-idempotency-keys or lower --idempotency-millis.',
  'too_many_idempotency_keys',
);

/** The answer that was recorded under the spend's idempotency key, which is at `path`. */
export async function recall(
  { transaction, wall }: JobContext,
  path: string,
  spend: SpendRequest,
): Promise<Receipt | undefined> {
  const record = await transaction.get<OnceRecord>(path);
  if (record === undefined || record.until <= wall) return undefined;
  if (record.service !== spend.service || record.cost !== spend.cost) throw REUSED;
  return record.receipt;
}

/** Counts one more idempotency key, or throws at the bound. */
export async function countKey(
  { transaction, paths, wall }: JobContext,
  settings: ProjectSettings,
): Promise<void> {
  const live = ((await transaction.get<OnceCount>(paths.onceCount)) ?? []).filter(([until]) => until > wall);
  if (live.reduce((sum, [, count]) => sum + count, 0) >= settings.maxIdempotencyKeys) throw TOO_MANY;
  const needed = wall + settings.idempotencyMillis;
  const last = live.at(-1);
  if (last !== undefined && last[0] >= needed) live[live.length - 1] = [last[0], last[1] + 1];
  else live.push([needed + Math.ceil(settings.idempotencyMillis / BATCHES), 1]);
  transaction.set(paths.onceCount, live);
}

export function remember(
  { transaction, wall }: JobContext,
  path: string,
  { service, cost }: SpendRequest,
  receipt: Receipt,
  { idempotencyMillis }: ProjectSettings,
): void {
  const record: OnceRecord = { receipt, service, cost, until: wall + idempotencyMillis };
  transaction.set(path, record, idempotencyMillis);
}
