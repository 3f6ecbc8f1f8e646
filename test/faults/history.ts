/** A request that has no answer after this long never will. */
export const PATIENCE_MILLIS = 30_000;

/**
 * What the clients were told, and what was done to the cluster meanwhile. Times are epoch milliseconds.
 *
 * A call is `{ kind, door, via, sent, ended, outcome }` and the fields of its kind. `via` is the URL it was sent to.
 * Its outcome is `yes` or `no` for a decision, `failed` for a 502 or 503, `cut` for a broken connection,
 * `left` if the client hung up, `silent` if it got no answer, and `odd` for anything else.
 */
export function emptyHistory(setup = {}) {
  return {
    /** `{ etcd, standIn, checkpointMillis }`: how the instances were run. */
    setup,
    calls: [],
    /**
     * `{ kind, target, from, to }`, which lasts until the cluster is whole again. A `kill` or a `crash` had happened
     * by the time `struck`, and a `freeze` or a `split` was to last for `millis`.
     */
    faults: [],
    /** `{ placement, from, to }`: the list that the instances were given or, with etcd, those that were started. */
    placements: [],
    /** `{ limit, from, to }`: some instance may have given `tuned` keys this limit. */
    tunings: [],
    /** `{ resource, at, held }`: what each client held at one moment. */
    leases: [],
    /** `{ project, cap, counted, limited }`, read at the end. */
    bills: [],
    /** `{ key, used }`, read at the end. */
    quotas: [],
    /** `{ at, waiting, sockets, files, timers, heap, code, buffers, rss }`, read between rounds with no request in progress. */
    rests: [],
  };
}

export const overlap = (a, b) => a.from <= b.to && b.from <= a.to;

export const total = (calls) => calls.reduce((sum, { cost }) => sum + cost, 0);

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/** A seeded source of choices. */
export function dice(seed) {
  let state = seed;
  const below = (count) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  const shuffled = (items) => {
    const left = [...items];
    return items.map(() => left.splice(below(left.length), 1)[0]);
  };
  return { below, shuffled, pick: (items) => items[below(items.length)] };
}

export const having = (calls, ...outcomes) => calls.filter(({ outcome }) => outcomes.includes(outcome));
export const ofKind = ({ calls }, wanted) => calls.filter(({ kind }) => kind === wanted);
export const spanOf = ({ sent, ended }) => ({ from: sent, to: ended });
export const mayHaveActed = ({ outcome }) => outcome !== 'no';
