import type { Metric } from '../../base/metric.js';

/** A counter with a sample for each outcome. */
export function byOutcome(name: string, help: string, counts: Record<string, number>): Metric {
  const samples = Object.entries(counts).map(([outcome, value]) => ({ labels: { outcome }, value }));
  return { name, help, type: 'counter', samples };
}
