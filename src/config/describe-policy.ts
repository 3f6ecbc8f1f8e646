import type { RulePolicy } from './rule-book.js';

/** A key's limits in words. */
export function describePolicy({
  rate,
  windowMillis,
  slots,
  maxQueue,
  shadow,
  unlimited,
}: RulePolicy): string {
  if (unlimited) return 'no limit';
  const kind = rate.kind === 'token_bucket' ? `token bucket of ${rate.burst}` : rate.kind.replace('_', ' ');
  const parts = [`${rate.limit} per ${windowMillis} ms (${kind})`, `a queue of ${maxQueue}`];
  if (slots) parts.push(`${slots.limit} at a time, each held for up to ${slots.holdMillis} ms`);
  if (shadow) parts.push('in shadow: counted, never refused');
  return parts.join(', ');
}
