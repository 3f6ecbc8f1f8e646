/** In milliseconds; the same on every lane. */
export interface Timeouts {
  /** For a connection's first bytes, and for the whole of a request once it has begun. */
  readonly request: number;
  /** For a connection with nothing in progress. */
  readonly idle: number;
  /** For a client that has stopped reading its answers. */
  readonly stalled: number;
  /** How often the others are looked at. */
  readonly tick: number;
}

/** `idle` outlasts the pools of common clients and load balancers, so that they close first and lose no request. */
export const TIMEOUTS: Timeouts = { request: 30_000, idle: 620_000, stalled: 30_000, tick: 1000 };

export const MAX_HEADER_BYTES = 16 * 1024;
