import { formatDuration } from '../base/duration.js';
import type { CountRule, Policy } from '../limits/policy.js';

/** One limit in words. */
export function describeLimit({ spec, unit, shadow }: CountRule): string {
  if (spec.kind === 'concurrency')
    return `${spec.limit} at a time, each held for up to ${formatDuration(spec.holdMillis)}`;
  const amount = unit === undefined ? spec.limit : `${spec.limit} ${unit}`;
  const aside = shadow ? ', in shadow' : '';
  if (spec.kind === 'calendar_quota')
    return `${amount} per calendar ${spec.period} (${spec.timeZone ?? 'UTC'}${aside})`;
  const kind = spec.kind === 'token_bucket' ? `token bucket of ${spec.burst}` : spec.kind.replace('_', ' ');
  return `${amount} per ${formatDuration(spec.windowMillis)} (${kind}${aside})`;
}

/** A key's limits in words. */
export function describePolicy({ limits, maxQueue, shadow, unlimited, deny, blockMillis }: Policy): string {
  if (unlimited) return 'no limit';
  const inForce = limits.filter(({ suspended }) => !suspended);
  const slots = inForce.filter(({ spec }) => spec.kind === 'concurrency');
  const rates = inForce.filter((rule) => !slots.includes(rule));
  const parts = deny
    ? ['nothing: every request is denied']
    : [...rates.map(describeLimit), `a queue of ${maxQueue}`, ...slots.map(describeLimit)];
  if (blockMillis > 0 && !deny) parts.push(`a block of ${formatDuration(blockMillis)} for going over`);
  if (shadow) parts.push('in shadow: counted, never refused');
  return parts.join(', ');
}
