import { groupBy, having, mayHaveActed, ofKind, overlap, spanOf, total } from './history.js';
import { KEY_RULES, keysOf } from './key-rules.js';
import { CAPACITY } from './rules.js';

/** After a fault, a forwarder may take this long to notice, and a client to dial again. */
const AFTERMATH_MILLIS = 1000;
const MIB = 2 ** 20;

/** Whether a call was sent to an instance that was not running, or not ready. */
const foundNobody = (call, { kind, target, from, to }, aftermath = 0) =>
  ['kill', 'stop', 'start'].includes(kind) &&
  call.via === target &&
  overlap({ from, to: to + aftermath }, spanOf(call));

function* answered({ calls, faults, rests }) {
  for (const call of having(calls, 'silent', 'odd', 'cut')) {
    if (call.outcome !== 'cut' || !faults.some((fault) => foundNobody(call, fault)))
      yield JSON.stringify(call);
  }
  for (const { at, waiting } of rests) if (waiting > 0) yield `${waiting} were left in queues at ${at}`;
}

/** A stand-in decides takes and releases for a lost owner. Other calls that the owner may have acted on get a 502. */
const isOwnerLost = ({ durable, door }, { standIn }) =>
  !standIn || durable || /^(settle|stop|lift) /.test(door);

/** By the kind of fault, the calls to a ready instance that it may leave undecided. */
const FAILS = {
  kill: isOwnerLost,
  freeze: isOwnerLost,
  split: isOwnerLost,
  crash: () => true,
  stall: () => true,
  'stop-all': () => true,
  redis: (call) => call.durable,
};

function* available({ setup, calls, faults }) {
  for (const call of having(calls, 'failed')) {
    const explains = (fault) =>
      foundNobody(call, fault, AFTERMATH_MILLIS) ||
      (FAILS[fault.kind]?.(call, setup) &&
        overlap({ from: fault.from, to: fault.to + AFTERMATH_MILLIS }, spanOf(call)));
    if (!faults.some(explains)) yield JSON.stringify(call);
  }
}

function* billing(history) {
  for (const { project, cap, counted, limited } of history.bills) {
    const tries = ofKind(history, 'spend').filter((spend) => spend.project === project);
    const spends = [...groupBy(having(tries, 'yes', 'no'), (spend) => spend.once).values()];
    for (const [first, ...repeats] of spends) {
      if (repeats.some(({ outcome, usage }) => outcome !== first.outcome || usage !== first.usage))
        yield `${first.once} of ${project} got another answer when it was repeated`;
    }
    const [paid, refused] = ['yes', 'no'].map((outcome) =>
      having(
        spends.map(([first]) => first),
        outcome,
      ),
    );
    if (counted !== total(paid)) yield `${project} shows ${counted} spent; ${total(paid)} were acknowledged`;
    if (limited !== total(refused))
      yield `${project} shows ${limited} limited; ${total(refused)} were refused`;
    if (total(paid) > cap) yield `${project} spent ${total(paid)}, above its hard limit of ${cap}`;
    if (new Set(paid.map(({ usage }) => usage)).size < paid.length)
      yield `two spends of ${project} were told the same total`;
  }
}

function* quota(history) {
  for (const { key, used } of history.quotas) {
    const tries = ofKind(history, 'release').filter(({ account }) => account === key);
    const finishes = [...groupBy(tries, ({ id }) => id).values()];
    const sumOf = (test) => total(finishes.filter((some) => some.some(test)).map(([first]) => first));
    const [least, most] = [sumOf(({ outcome }) => outcome === 'yes'), sumOf(mayHaveActed)];
    if (used < least || used > most) yield `${key} shows ${used} used; finishes came to ${least} to ${most}`;
  }
}

function* leases(history) {
  for (const { resource, at, held } of history.leases) {
    if (held.reduce((sum, share) => sum + share, 0) > CAPACITY + 1e-6)
      yield `${resource} had leases of ${held.join(' + ')} at ${at}`;
  }
}

/**
 * How much each reading may rise from the second quarter of a run to the last; the first quarter warms up.
 * Lease clients and etcd rounds go on during a rest, so sockets and timers vary by a few.
 */
const DRIFT = { sockets: 4, files: 2, timers: 4, heap: MIB, code: 2 * MIB, buffers: 2 * MIB, rss: 24 * MIB };

/** The median of each reading over the second quarter of the rests, and over the last. */
export function driftOf({ rests }) {
  const quarter = Math.floor(rests.length / 4);
  if (quarter === 0) return [];
  const median = (some, name) => some.map((rest) => rest[name]).sort((a, b) => a - b)[quarter >> 1];
  return Object.keys(DRIFT).map((name) => ({
    name,
    early: median(rests.slice(quarter, 2 * quarter), name),
    late: median(rests.slice(-quarter), name),
  }));
}

function* flat(history) {
  for (const { name, early, late } of driftOf(history)) {
    if (late > early + DRIFT[name]) yield `${name} rose from ${early} to ${late}`;
  }
}

const RULES = {
  ...KEY_RULES,
  answered,
  available,
  billing,
  quota,
  leases,
  flat,
};

/** The breaches in a history, by rule. A rule that holds is left out. */
export function check(history) {
  const keys = keysOf(history);
  const found = Object.entries(RULES).map(([name, rule]) => [name, [...rule(history, keys)]]);
  return Object.fromEntries(found.filter(([, breaches]) => breaches.length > 0));
}
