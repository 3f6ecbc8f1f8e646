import { Failure, quote } from '../base/failure.js';

const clause = (reason: string): string => reason.replace(/[.\s]+$/, '');

/** The store did not do what was asked. */
export function storeDown(reason: string): Failure {
  const message = `The store is unavailable (${clause(reason)}), so nothing was changed; retry later.`;
  return new Failure('unavailable', message, 'store_unavailable');
}

export function damagedRecord(key: string): Failure {
  const message = `The record ${quote(key)} in the store is damaged, so nothing was changed; replace it, or restore a backup.`;
  return new Failure('unavailable', message, 'store_unavailable');
}

/** A commit was sent, and no answer came. */
export function outcomeUnknown(reason: string): Failure {
  const message = `The store did not confirm the write (${clause(reason)}), which may have been made; retry, with the same Idempotency-Key for a spend.`;
  return new Failure('unavailable', message, 'outcome_unknown');
}

/** A fault that waiting will not mend. It stops a daemon from starting. */
export function storeRefused(message: string): Failure {
  return new Failure('unavailable', message, 'store_refused');
}

export const isRefusal = (error: unknown): boolean =>
  error instanceof Failure && error.code === 'store_refused';

/** A store that is only away must not keep the daemon from limiting rates. */
export function unlessRefused(error: unknown): undefined {
  if (isRefusal(error)) throw error;
}
