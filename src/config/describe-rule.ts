import { formatDuration } from '../base/duration.js';
import { defaultName } from '../limits/default-name.js';
import type { RateSpec } from '../limits/kinds.js';
import type { LimitRule } from '../limits/policy.js';
import type { KeyRule } from './key-rules.js';

/** `10/s`, `5/15m`. */
export const rateText = (spec: RateSpec): string =>
  `${spec.limit}/${defaultName(spec).replace(/^1(?=\D)/, '')}`;

function writtenLimit({ name, spec, unit, shadow }: LimitRule): string | object {
  const more = {
    name: name === defaultName(spec, unit) ? undefined : name,
    unit,
    algorithm: spec.kind === 'fixed_window' ? undefined : spec.kind,
    burst: spec.kind === 'token_bucket' && spec.burst !== spec.limit ? spec.burst : undefined,
    time_zone: spec.kind === 'calendar_quota' ? spec.timeZone : undefined,
    shadow,
  };
  const rate = rateText(spec);
  return Object.values(more).some((value) => value !== undefined) ? { rate, ...more } : rate;
}

/** A rule in the form that a config file gives it, for JSON. */
export function writtenRule(rule: KeyRule): Record<string, unknown> {
  const { limits, block_for: blockMillis } = rule;
  return {
    ...rule,
    ...(limits && { limits: limits.map(writtenLimit) }),
    ...(blockMillis !== undefined && { block_for: formatDuration(blockMillis) }),
  };
}
