/** A figure as its owner counts it, in plain numbers. It becomes a Prometheus metric only at scrape time. */
export interface Metric {
  /** With the `weir_` prefix, and `_total` for a counter. */
  readonly name: string;
  readonly help: string;
  readonly type: 'counter' | 'gauge';
  /** Bounded in number, and never labelled by a key. */
  readonly samples: readonly { readonly labels?: Record<string, string>; readonly value: number }[];
}
