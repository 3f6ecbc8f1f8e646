import { holdersBy } from '../../src/base/owners.js';
import { overlap } from './history.js';

// The table "The most that an event can over-grant" of docs/cluster.md. It is read from what was done to the cluster,
// and never from what the instances say of themselves.

/** An instance that is silent for longer than this is given up on. */
const SILENCE_MILLIS = 2000;

/**
 * By the kind of fault, what it may lose: the keys that its `target` was deciding, or `any`. A kind that is not here
 * loses nothing. `handsOver` is whether another instance was coming or going meanwhile.
 */
const ROWS = {
  kill: () => 'target',
  crash: () => 'target',
  freeze: ({ millis }, { standIn, etcd }, handsOver) =>
    (handsOver || (millis > SILENCE_MILLIS && (standIn || etcd))) && 'target',
  split: ({ cutsEtcd }, { standIn, etcd }) => (standIn ? 'any' : etcd && cutsEtcd && 'target'),
  'stop-all': () => 'any',
  stall: () => 'any',
};

const subsetsOf = ([first, ...rest]) =>
  first === undefined ? [[]] : subsetsOf(rest).flatMap((subset) => [subset, [first, ...subset]]);

/** Whether the target of a fault may have held a name, whichever of the instances in trouble were away. */
function decidedBy(fault, beside, placements) {
  const troubled = [...new Set(beside.map(({ target }) => target))];
  const holders = placements
    .filter((each) => overlap(each, fault))
    .flatMap(({ placement }) =>
      subsetsOf(troubled)
        .filter((away) => placement.members.some((url) => !away.includes(url)))
        .map((away) => holdersBy({ placement, away })),
    );
  return (name) => holders.some((holderOf) => holderOf(name) === fault.target);
}

/**
 * The faults that may each over-grant one limit, as `{ from, to, hits(name) }`. With `since`, checkpoints had all
 * that was granted before that time, so only what came after it may be granted again. With `mayDouble`, an instance
 * died as keys moved, so its checkpoint may still have some that it had given, as docs/storage.md says.
 */
export function lossesOf({ setup, faults, placements }) {
  return faults.flatMap((fault) => {
    const others = faults.filter((other) => other !== fault && other.kind !== 'config');
    const beside = others.filter((other) => other.target !== undefined && overlap(other, fault));
    const keys = ROWS[fault.kind]?.(fault, setup, beside.length > 0);
    if (!keys) return [];
    const { from, to, struck } = fault;
    const hits = keys === 'any' ? () => true : decidedBy(fault, beside, placements);
    // What is counted after a crash is kept, unless it meets another fault.
    if (struck === undefined) return { from, to, hits };
    if (beside.length > 0) return { from, to, hits, mayDouble: setup.checkpointMillis > 0 };
    const since = from - 2 * setup.checkpointMillis;
    const isSaved =
      setup.checkpointMillis > 0 && !others.some((other) => overlap(other, { from: since, to }));
    return { from, to: struck, hits, since: isSaved ? since : undefined };
  });
}

/** Whether a waiter's own instance froze until the owner gave up on it, or while keys moved. It then queues anew. */
export function hasLostPlace({ faults }, { via, sent, ended }) {
  const asKeysMove = (freeze) =>
    faults.some((other) => ['stop', 'start'].includes(other.kind) && overlap(other, freeze));
  return faults
    .filter((fault) => fault.kind === 'freeze' && fault.target === via)
    .some(
      (freeze) =>
        overlap(freeze, { from: sent, to: ended }) && (freeze.millis > SILENCE_MILLIS || asKeysMove(freeze)),
    );
}

export const lossesFor = (losses, name, span) =>
  losses.filter((loss) => overlap(loss, span) && loss.hits(name));
