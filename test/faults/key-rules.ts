import { groupBy, having, mayHaveActed, ofKind, overlap, spanOf, total } from './history.js';
import { hasLostPlace, lossesFor, lossesOf } from './losses.js';
import { familyOf, nameOf } from './rules.js';

/** The daemon's clock and the clients' each round to a millisecond. */
const ROUNDING_MILLIS = 2;
/** Checkpoints leave out limits that are over within a few intervals. These windows are well beyond that. */
const LASTING_MILLIS = 10_000;

/** Each key's takes, its grants with their releases, and the losses that it met. A take of two keys is in both. */
export function keysOf(history) {
  const all = lossesOf(history);
  const releases = groupBy(ofKind(history, 'release'), ({ id }) => id);
  const everyTake = ofKind(history, 'take').flatMap((take, number) =>
    (take.keys ?? [take.key]).map((key) => ({ ...take, key, number })),
  );
  return [...groupBy(everyTake, ({ key }) => key)].map(([key, takes]) => {
    const grants = having(takes, 'yes').map((grant) => ({
      ...grant,
      releases: releases.get(grant.id) ?? [],
    }));
    const from = Math.min(...takes.map(({ sent }) => sent));
    const span = { from, to: Math.max(from, ...grants.map(({ ended }) => ended)) };
    const lossesIn = (some, name = nameOf(key)) => lossesFor(all, name, some);
    return { key, takes, grants, span, lossesIn, losses: lossesIn(span), family: familyOf(key) };
  });
}

function limitsOf({ family, span, takes }, { tunings }) {
  const life = { from: span.from, to: Math.max(...takes.map(({ ended }) => ended)) };
  return family.limit ? [family.limit] : tunings.filter((t) => overlap(t, life)).map(({ limit }) => limit);
}

/** The least that a grant still counts for. A release gives all back, and settling all but `used`. */
const keptOf = ({ cost, releases }) =>
  Math.min(cost, ...releases.filter(mayHaveActed).map(({ used = 0 }) => used));

function* rate(history, keys) {
  for (const entry of keys) {
    const { key, grants, span, losses, family } = entry;
    if (!family.window && !family.burst) continue;
    const millis = span.to - span.from + ROUNDING_MILLIS;
    const limit = family.window
      ? Math.max(...limitsOf(entry, history)) * (Math.floor(millis / family.window) + 1)
      : family.burst + Math.floor((family.perSecond * millis) / 1000);
    const forgotten = ({ since, to }) =>
      since !== undefined && family.window >= LASTING_MILLIS
        ? Math.min(limit, total(grants.filter((grant) => overlap(spanOf(grant), { from: since, to }))))
        : limit;
    const extra = losses.reduce((sum, loss) => sum + forgotten(loss), 0);
    // Freeing a slot gives no units back.
    const kept = grants.reduce((sum, grant) => sum + (family.slots ? grant.cost : keptOf(grant)), 0);
    if (kept > limit + extra) yield `${key} was granted ${kept}, above ${limit} + ${extra}`;
  }
}

function* refusal(history, keys) {
  const troubles = history.faults.filter(({ target }) => target !== undefined);
  const entries = new Map(keys.map((entry) => [entry.key, entry]));
  /** The most that a key may have had counted when a take was refused. */
  const takenOf = ({ takes, grants, lossesIn }, refused) => {
    const amountOf = (take) => {
      const span = spanOf(take);
      // A take of several keys holds some of them for a moment, and a fault may keep it from giving them back.
      const mayHold = take.keys && [spanOf(refused), ...troubles].some((other) => overlap(other, span));
      if (take.number === refused.number || take.sent > refused.ended || !(mayHaveActed(take) || mayHold))
        return 0;
      // An owner may have counted it just before it was lost, and its stand-in again.
      const doubling = lossesIn({ from: take.sent, to: refused.ended }).filter(({ mayDouble }) => mayDouble);
      return take.cost * (1 + new Set([...lossesIn(span), ...doubling]).size);
    };
    const overruns = grants.flatMap(({ cost, releases }) =>
      releases.map(({ used = 0 }) => Math.max(0, used - cost)),
    );
    return [...takes.map(amountOf), ...overruns].reduce((sum, amount) => sum + amount, 0);
  };
  for (const entry of keys.filter(({ family }) => family.window && !family.stopped)) {
    const limit = Math.min(...limitsOf(entry, history));
    for (const take of having(entry.takes, 'no')) {
      const taken = Math.max(...(take.keys ?? [take.key]).map((key) => takenOf(entries.get(key), take)));
      if (taken + take.cost <= limit)
        yield `${entry.key} was refused ${take.cost} with at most ${taken} of ${limit} taken`;
    }
  }
}

function* slots(_, keys) {
  for (const { key, grants, losses, family } of keys.filter((entry) => entry.family.slots)) {
    const holds = grants.map(({ sent, ended, releases }) => ({
      from: ended,
      to: Math.min(sent + family.hold - ROUNDING_MILLIS, ...releases.map((release) => release.sent)),
    }));
    const heldAt = (time) => holds.filter(({ from, to }) => from <= time && time < to).length;
    const peak = Math.max(0, ...holds.map(({ from }) => heldAt(from)));
    if (peak > family.slots * (1 + losses.length))
      yield `${key} had ${peak} slots held, above ${1 + losses.length} × ${family.slots}`;
  }
}

/** Whether one waiter was seen in the queue before the other was sent, or beside it with a higher priority. */
function isAhead({ queued, place, priority = 0 }, other) {
  if (priority === (other.priority ?? 0)) return queued && place < other.place;
  return queued && priority > (other.priority ?? 0);
}

/** The pairs of grants that had to be served in this order. */
export function turnsOf(history, keys) {
  return keys
    .filter(({ losses }) => losses.length === 0)
    .map(({ grants }) => grants.filter(({ place }) => place !== undefined))
    .flatMap((waiters) =>
      waiters
        .filter((first) => !hasLostPlace(history, first))
        .flatMap((first) => waiters.filter((other) => isAhead(first, other)).map((other) => [first, other])),
    );
}

function* fifo(history, keys) {
  for (const [first, second] of turnsOf(history, keys)) {
    if (second.serial < first.serial) yield `${first.key} served place ${second.place} before ${first.place}`;
  }
}

/** An unfinished check is placed by its id. */
const lossesOfGrant = ({ lossesIn }, { id, key, keys = [key], sent, account }, to) =>
  (account ? [id] : keys.map(nameOf)).flatMap((name) => lossesIn({ from: sent, to }, name)).length;

function* once({ faults }, keys) {
  const outages = faults.filter(({ kind }) => ['kill', 'freeze', 'split', 'stall'].includes(kind));
  for (const entry of keys) {
    const { key, grants } = entry;
    if (new Set(grants.map(({ id }) => id)).size < grants.length) yield `${key} gave two grants one id`;
    for (const grant of grants) {
      const done = having(grant.releases, 'yes');
      // A check is closed after its finish is answered. An outage may lose that, and `quota` sees that it counts once.
      if (
        grant.account &&
        done.some(({ sent, ended }) =>
          outages.some((outage) => overlap(outage, { from: sent, to: ended + 100 })),
        )
      )
        continue;
      // A checkpoint from before a release brings its grant back.
      if (done.length > 1 && done.length > 1 + lossesOfGrant(entry, grant, done.at(-1).ended))
        yield `${grant.id} of ${key} was released or finished twice`;
    }
  }
}

/** A slot can be released, a grant settled and a check finished, also after a move or a failure of the store. */
function* remembered(_, keys) {
  for (const entry of keys.filter(({ family }) => family.slots || family.unit)) {
    const { key, grants, family } = entry;
    for (const grant of grants) {
      const { id, sent, account, releases } = grant;
      const release = releases.find(({ outcome, detail }) => outcome !== 'failed' || !/store/.test(detail));
      if (release?.outcome !== 'no') continue;
      const expired = !account && release.ended >= sent + (family.hold ?? Infinity) - ROUNDING_MILLIS;
      if (!expired && lossesOfGrant(entry, grant, release.ended) === 0) yield `${id} of ${key} was forgotten`;
    }
  }
}

/** A paused or denied key grants nothing until that is lifted, and then it grants again. */
function* stopped(history, keys) {
  const [stops, lifts] = ['stop', 'lift'].map((kind) => groupBy(ofKind(history, kind), ({ key }) => key));
  for (const { key, takes, lossesIn } of keys.filter(({ family }) => family.stopped)) {
    const [stop] = having(stops.get(key) ?? [], 'yes');
    const tries = lifts.get(key) ?? [];
    const [lift] = having(tries, 'yes', 'no');
    for (const { outcome, sent, ended } of takes) {
      if (stop === undefined || lossesIn({ from: stops.get(key)[0].sent, to: ended }).length > 0) continue;
      if (outcome === 'yes' && sent >= stop.ended && ended < (tries[0]?.sent ?? Infinity))
        yield `${key} granted while it was stopped`;
      if (outcome === 'no' && sent >= lift?.ended) yield `${key} refused after it was lifted`;
    }
  }
}

export const KEY_RULES = { rate, refusal, slots, fifo, once, remembered, stopped };
