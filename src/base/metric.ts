/** A figure as its owner counts it, in plain numbers. It becomes a Prometheus metric only at scrape time. */
export interface Metric {
  /** With the `weir_` prefix, and `_total` for a counter. */
  readonly name: string;
  readonly help: string;
  readonly type: 'counter' | 'gauge';
  /** Bounded in number, and never labelled by a key. */
  readonly samples: readonly { readonly labels?: Record<string, string>; readonly value: number }[];
}

const ofType =
  (type: Metric['type']) =>
  (name: string, help: string, value: number | boolean | Metric['samples']): Metric => ({
    name,
    help,
    type,
    samples: typeof value === 'object' ? value : [{ value: Number(value) }],
  });

export const counter = ofType('counter');
export const gauge = ofType('gauge');

/** A counter with a sample for each outcome. */
export function byOutcome(name: string, help: string, counts: Record<string, number>): Metric {
  const samples = Object.entries(counts).map(([outcome, value]) => ({ labels: { outcome }, value }));
  return counter(name, help, samples);
}
