import { invalid, validWhole } from '../errors.js';
import type { LimitOption } from '../limiter.js';
import { optionCheck } from '../warnings.js';

/** Give one of `limits`, `deny` and `unlimited`. */
export interface OverrideOptions {
  /** How long it stands: a duration such as `'1h'`, or milliseconds. At most 366 days. */
  readonly for: string | number;
  /** As in a rule of the config file, such as `['5000/h']`. */
  readonly limits?: readonly LimitOption[];
  readonly deny?: boolean;
  readonly unlimited?: boolean;
  /** Shown in the log and in look-ups. */
  readonly reason?: string;
}

const checkOptions = optionCheck<OverrideOptions>('override', {
  for: true,
  limits: true,
  deny: true,
  unlimited: true,
  reason: true,
});

/** The daemon checks the rest. */
export function overrideBody(options: OverrideOptions): object {
  checkOptions(options);
  if (options?.for === undefined)
    throw invalid("An override must end; give for, as in { for: '1h', deny: true }.");
  const { for: length, limits, deny, unlimited, reason } = options;
  return {
    for: typeof length === 'string' ? length : `${validWhole('for', length, 1)}ms`,
    limits,
    deny: deny || undefined,
    unlimited: unlimited || undefined,
    reason,
  };
}
