import { type KeyAccess, type KeysTake, settleKeys, takeKeys } from '../../actors/keys/across-keys.js';
import { Failure, invalidArgument, quote } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import type { TaggedReply, Take, Ticket, Verdict } from '../../limits/verdict.js';
import type { Router } from '../../routing/router.js';
import type { SettleBody, Settlement, TakeBody } from './schemas.js';

function checkedKeys(given: readonly string[]): string[] {
  const keys = given.map((key, place) => checkedKey(key, `keys[${place}]`));
  const twice = keys.length > 1 ? keys.find((key, place) => keys.indexOf(key) < place) : undefined;
  if (twice !== undefined) throw invalidArgument(`keys holds ${quote(twice)} twice; give each key once.`);
  return keys;
}

/** Throws for what the body's schema cannot see. */
export function keysTakeOf({
  keys,
  cost = 1,
  units,
  wait_millis = 0,
  priority = 0,
  peek = false,
  limits,
}: TakeBody): KeysTake {
  if (wait_millis > 0 && keys.length > 1)
    throw invalidArgument(
      'wait_millis is for one key; give that key several limits, or leave wait_millis out.',
    );
  return {
    keys: checkedKeys(keys),
    cost,
    units: units?.length ? units : undefined,
    priority,
    waitMillis: peek ? 0 : wait_millis,
    peek,
    limits,
  };
}

/** Takes and settles over the cluster. HTTP and gRPC only translate to and from it. */
export class TakeService implements KeyAccess {
  private readonly router: Router;
  private readonly requestsCanSetRate: boolean;

  constructor(router: Router, requestsCanSetRate = false) {
    this.requestsCanSetRate = requestsCanSetRate;
    this.router = router;
  }

  take(take: Take, reply: TaggedReply, tag = 0): Ticket | undefined {
    return this.router.take(take, reply, tag);
  }

  /** Later messages for the key follow it, so there is no need to wait for it. */
  undo(key: string, verdict: Verdict, done: () => void): void {
    this.router.giveBack(key, verdict);
    done();
  }

  /** `done` gets a verdict for each key. A grant whose caller `isGone` by then has been given back. Throws if it may not set limits. */
  takeKeys(
    request: KeysTake,
    isGone: () => boolean,
    done: (verdicts: Verdict[]) => void,
  ): Ticket | undefined {
    if (request.limits !== undefined && !this.requestsCanSetRate)
      throw new Failure(
        'forbidden',
        'limits is not allowed here; leave it out, or start Weir with --requests-can-set-rate=true.',
      );
    return takeKeys(this, request, (verdicts) => {
      if (isGone()) this.giveBack(request.keys, verdicts);
      done(verdicts);
    });
  }

  giveBack(keys: readonly string[], verdicts: readonly Verdict[]): void {
    for (const [place, key] of keys.entries()) this.router.giveBack(key, verdicts[place]);
  }

  async settle({ keys, id, cost, units }: SettleBody): Promise<Settlement> {
    const result = await settleKeys(checkedKeys(keys), id, (key, part) =>
      this.router.call('settle', key, { id: part, cost, units }),
    );
    return result === 'settled' ? { settled: true } : { settled: false, reason: result };
  }
}
