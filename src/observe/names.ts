import { Outcome } from '../limits/verdict.js';

const MAX_LABEL_LENGTH = 128;

export const snakeCase = (name: string): string => name.replace(/[A-Z]/g, '_$&').toLowerCase();

/** As metrics and the status route spell them: `queue_full`. */
export const OUTCOME_NAMES = Object.fromEntries(
  Object.entries(Outcome).map(([name, outcome]) => [outcome, snakeCase(name)]),
) as Record<Outcome, string>;

/** A rule's pattern as a label. The empty pattern is spelled as its equal, since Prometheus drops an empty label. */
export function ruleLabel(pattern: string): string {
  const label = pattern.length > MAX_LABEL_LENGTH ? `${pattern.slice(0, MAX_LABEL_LENGTH - 1)}…` : pattern;
  return label.toWellFormed() || '.*';
}
