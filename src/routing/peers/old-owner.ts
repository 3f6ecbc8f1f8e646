import {
  Action,
  type Answers,
  actionOf,
  packCancel,
  packVerdict,
  type Recipient,
  type Requests,
  TAKE_CELLS,
  unpackTake,
  VERDICT_CELLS,
} from '../../actors/mail/batch.js';
import { Outcome, type Take, Verdict } from '../../limits/verdict.js';

function needsNewOwner({ cost, options = {} }: Take): boolean {
  const { units, priority = 0, limits, mode = 'probe' } = options;
  return cost === 0 || units !== undefined || priority > 0 || limits !== undefined || mode !== 'probe';
}

/**
 * The way to an owner of release 0.1.0, which would read newer takes and rules as a weaker limit. Those takes are
 * answered here, with `ownerTooOld`. The rest go on in their order.
 */
export function toOldOwner(
  workers: Recipient,
  send: (requests: Requests) => void,
  answer: (answers: Answers) => void,
): (requests: Requests) => void {
  let earlier = Promise.resolve();
  return ({ keys, takes: packed, calls, options }) => {
    const cells = packed.slice();
    const takes: { at: number; take: Take }[] = [];
    for (let at = 0, keyStart = 0; at < cells.length; at += TAKE_CELLS) {
      if (actionOf(cells, at) === Action.cancel) continue;
      const take = unpackTake(cells, at, keys.slice(keyStart, keyStart + cells[at + 2]), options);
      keyStart += take.key.length;
      takes.push({ at, take });
    }
    // Only workers know the rules. If none answers, nothing shows that the old owner may decide.
    const newRules =
      takes.length > 0 &&
      workers.call('needPolicies', '', { keys: takes.map(({ take }) => take.key) }).catch(() => undefined);
    earlier = earlier.then(async () => {
      const needed = (await newRules) || undefined;
      const refused: number[] = [];
      let sentKeys = '';
      for (const [index, { at, take }] of takes.entries()) {
        if (needed?.[index] === false && !needsNewOwner(take)) {
          cells[at + 1] = actionOf(cells, at);
          sentKeys += take.key;
        } else {
          refused.push(cells[at]);
          // The take's place stays filled, as calls are ordered by it. The owner knows no waiter by this id.
          packCancel(cells, at, cells[at]);
        }
      }
      send({ keys: sentKeys, takes: cells, calls });
      const verdicts = new Float64Array(refused.length * VERDICT_CELLS);
      const verdict = new Verdict(needed ? Outcome.ownerTooOld : Outcome.workerDown);
      for (const [index, id] of refused.entries()) packVerdict(verdicts, index * VERDICT_CELLS, id, verdict);
      answer({ verdicts, results: [] });
    });
  };
}
