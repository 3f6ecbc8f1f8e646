import { ownersBy } from '../../src/base/owners.js';
import { groupBy, overlap, total } from './history.js';
import { CAPACITY, familyOf } from './rules.js';

/** The daemon's clock and the clients' each round to a millisecond. */
const ROUNDING_MILLIS = 2;
/** After a fault, a forwarder may take this long to notice, or to dial again. */
const AFTERMATH_MILLIS = 1000;
const MIB = 2 ** 20;

const having = (calls, ...outcomes) => calls.filter(({ outcome }) => outcomes.includes(outcome));
const ofKind = ({ calls }, wanted) => calls.filter(({ kind }) => kind === wanted);
const spanOf = ({ sent, ended }) => ({ from: sent, to: ended });
const mayHaveActed = ({ outcome }) => outcome !== 'no';

/** How many sets of counts a name had in a span: one for each owner it had, and one more for each loss of theirs. */
function countsOf({ views, losses }, name, span) {
  const during = (items) => items.filter((item) => overlap(item, span));
  const owners = new Set(during(views).map(({ members }) => ownersBy({ kind: 'rendezvous', members })(name)));
  return owners.size + during(losses).filter(({ url }) => owners.has(url)).length;
}

/** Each key's takes, and its grants with their releases. */
export function keysOf(history) {
  const releases = groupBy(ofKind(history, 'release'), ({ id }) => id);
  return [...groupBy(ofKind(history, 'take'), ({ key }) => key)].map(([key, takes]) => {
    const grants = having(takes, 'yes').map((grant) => ({
      ...grant,
      releases: releases.get(grant.id) ?? [],
    }));
    const from = Math.min(...takes.map(({ sent }) => sent));
    const span = { from, to: Math.max(from, ...grants.map(({ ended }) => ended)) };
    return { key, takes, grants, span, counts: countsOf(history, key, span), family: familyOf(key) };
  });
}

function limitsOf({ family, span, takes }, { tunings }) {
  const life = { from: span.from, to: Math.max(...takes.map(({ ended }) => ended)) };
  return family.limit ? [family.limit] : tunings.filter((t) => overlap(t, life)).map(({ limit }) => limit);
}

function* rate(history, keys) {
  for (const entry of keys) {
    const { key, grants, span, counts, family } = entry;
    if (!family.window && !family.burst) continue;
    const millis = span.to - span.from + ROUNDING_MILLIS;
    const each = family.window
      ? Math.max(...limitsOf(entry, history)) * (Math.floor(millis / family.window) + 1)
      : family.burst + Math.floor((family.perSecond * millis) / 1000);
    // Freeing a slot gives no units back.
    const kept = total(grants.filter(({ releases }) => family.slots || !releases.some(mayHaveActed)));
    if (kept > each * counts) yield `${key} was granted ${kept}, above ${counts} × ${each}`;
  }
}

function* refusal(history, keys) {
  for (const entry of keys.filter(({ family }) => family.window)) {
    const limit = Math.min(...limitsOf(entry, history));
    for (const { ended, cost } of having(entry.takes, 'no')) {
      const taken = total(entry.takes.filter((take) => take.sent <= ended && mayHaveActed(take)));
      if (taken + cost <= limit)
        yield `${entry.key} was refused ${cost} with at most ${taken} of ${limit} taken`;
    }
  }
}

function* slots(_, keys) {
  for (const { key, grants, counts, family } of keys.filter((entry) => entry.family.slots)) {
    const holds = grants.map(({ sent, ended, releases }) => ({
      from: ended,
      to: Math.min(sent + family.hold - ROUNDING_MILLIS, ...releases.map((release) => release.sent)),
    }));
    const heldAt = (time) => holds.filter(({ from, to }) => from <= time && time < to).length;
    const peak = Math.max(0, ...holds.map(({ from }) => heldAt(from)));
    if (peak > family.slots * counts)
      yield `${key} had ${peak} slots held, above ${counts} × ${family.slots}`;
  }
}

/** The pairs of grants of which the first was seen in the queue before the second was sent. */
export function turnsOf(keys) {
  return keys
    .filter(({ counts }) => counts === 1)
    .flatMap(({ grants }) =>
      grants.flatMap((first) =>
        grants.filter(({ place }) => first.queued && place > first.place).map((second) => [first, second]),
      ),
    );
}

function* fifo(_, keys) {
  for (const [first, second] of turnsOf(keys)) {
    if (second.serial < first.serial) yield `${first.key} served place ${second.place} before ${first.place}`;
  }
}

function* once(_, keys) {
  for (const { key, grants } of keys) {
    if (new Set(grants.map(({ id }) => id)).size < grants.length) yield `${key} gave two grants one id`;
    for (const { id, releases } of grants) {
      if (having(releases, 'yes').length > 1) yield `${id} of ${key} was released or finished twice`;
    }
  }
}

/** A slot can be released and a check finished, also after the store has failed, unless its owner was lost or changed. */
function* remembered(history, keys) {
  for (const { key, grants, family } of keys.filter((entry) => entry.family.slots)) {
    for (const { id, sent, account, releases } of grants) {
      const release = releases.find(({ outcome, detail }) => outcome !== 'failed' || !/store/.test(detail));
      if (release?.outcome !== 'no') continue;
      const expired = !account && release.ended >= sent + family.hold - ROUNDING_MILLIS;
      // An unfinished check is placed by its id.
      if (!expired && countsOf(history, account ? id : key, { from: sent, to: release.ended }) === 1)
        yield `${id} of ${key} was forgotten`;
    }
  }
}

function* answered({ calls, faults, rests }) {
  const away = faults.filter(({ kind }) => kind === 'kill' || kind === 'roll');
  for (const call of having(calls, 'silent', 'odd', 'cut')) {
    const gone = (fault) => call.via === fault.target && overlap(fault, spanOf(call));
    if (call.outcome !== 'cut' || !away.some(gone)) yield JSON.stringify(call);
  }
  for (const { at, waiting } of rests) if (waiting > 0) yield `${waiting} were left in queues at ${at}`;
}

function* available({ calls, faults }) {
  for (const call of having(calls, 'failed')) {
    const explains = ({ kind, from, to }) =>
      (kind === 'redis' ? call.durable : kind !== 'config') &&
      overlap({ from, to: to + AFTERMATH_MILLIS }, spanOf(call));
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
  rate,
  refusal,
  slots,
  fifo,
  once,
  remembered,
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
