import { Failure, quote } from '../base/failure.js';
import { checkedKey, describeRange } from '../base/text.js';

/**
 * A call that got no decision. A refusal is never an error.
 *
 * @example
 * if (error instanceof WeirError && error.outage) serveFromCache();
 */
export class WeirError extends Error {
  override readonly name = 'WeirError';
  /** The daemon's error code, or `invalid_argument`, `unreachable`, `disconnected`, `timeout`, `overloaded`, `bad_answer`, `unsupported` or `closed`. */
  readonly code: string;
  /** True when the limiter could not decide; false when the call itself is at fault and would fail again. */
  readonly outage: boolean;

  constructor(code: string, message: string, options: { outage?: boolean; cause?: unknown } = {}) {
    super(message, options);
    this.code = code;
    this.outage = options.outage ?? false;
  }
}

export const outage = (code: string, message: string, cause?: unknown): WeirError =>
  new WeirError(code, message, cause === undefined ? { outage: true } : { outage: true, cause });

export const invalid = (message: string): WeirError => new WeirError('invalid_argument', message);

export const isOutage = (error: unknown): error is WeirError => error instanceof WeirError && error.outage;

/** The key as the daemon would store it. */
export function validKey(key: string): string {
  if (typeof key !== 'string') throw invalid(`The key must be text, not ${quote(key)}.`);
  try {
    return checkedKey(key);
  } catch (error) {
    throw invalid(Failure.from(error).message);
  }
}

export function validWhole(name: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  const given = typeof value === 'number' ? value : quote(value);
  throw invalid(`${name} must be ${describeRange(min, max)}, not ${given}.`);
}

export function validChoice<T extends string>(name: string, value: T | undefined, choices: readonly T[]): T {
  if (value !== undefined && choices.includes(value)) return value;
  throw invalid(`${name} must be one of ${choices.join(', ')}, not ${quote(value)}.`);
}
