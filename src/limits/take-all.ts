export const MAX_KEYS_A_TAKE = 16;

type Done<R> = (result: R) => void;

/** How to reach each of several keys, by its place. A step may finish before it returns. */
export interface Steps<R> {
  /** What a take would be told. */
  probe(place: number, done: Done<R>): void;
  take(place: number, done: Done<R>): void;
  /** What cannot be undone stays taken, which is the safe side. */
  undo(place: number, taken: R, done: () => void): void;
  allows(result: R): boolean;
  /** How much a key has left. */
  room(result: R): number;
}

/** Runs a step for all the places at once. */
export function forAll<R>(
  places: readonly number[],
  step: (place: number, done: Done<R>) => void,
  done: Done<R[]>,
): void {
  const results = new Array<R>(places.length);
  let unfinished = places.length;
  if (unfinished === 0) done(results);
  for (const [index, place] of places.entries()) {
    step(place, (result) => {
      results[index] = result;
      if (--unfinished === 0) done(results);
    });
  }
}

/**
 * Takes from all of several keys, which may live anywhere, or from none. If some result does not allow, nothing stays
 * taken. Under contention it may refuse for a moment; it never grants too much.
 */
export function takeAll<R>(count: number, steps: Steps<R>, done: Done<R[]>): void {
  if (count === 1) {
    steps.take(0, (result) => done([result]));
    return;
  }
  const places = Array.from({ length: count }, (_, place) => place);
  // Looking first keeps a caller who is over their own limit from briefly holding units of a shared one.
  forAll<R>(places, steps.probe, (seen) => {
    if (!seen.every(steps.allows)) return done(seen);
    // The tightest key goes alone, so that of many callers at once only those whom it admits touch the others.
    const [first, ...others] = places.toSorted((a, b) => steps.room(seen[a]) - steps.room(seen[b]) || 0);
    steps.take(first, (firstResult) => {
      if (!steps.allows(firstResult)) return done(seen.with(first, firstResult));
      forAll<R>(others, steps.take, (results) => {
        const taken = seen.with(first, firstResult);
        for (const [index, place] of others.entries()) taken[place] = results[index];
        if (results.every(steps.allows)) return done(taken);
        forAll<void>(
          places.filter((place) => steps.allows(taken[place])),
          (place, undone) => steps.undo(place, taken[place], undone),
          () => done(taken.map((result, place) => (steps.allows(result) ? seen[place] : result))),
        );
      });
    });
  });
}
