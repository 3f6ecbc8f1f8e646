import { MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import type { SettleArguments, TakeArguments } from '../arguments.js';
import { WeirError } from '../errors.js';
import type { Decision } from '../limiter.js';
import { errorOf, isUnknownRoute, jsonOf } from './answers.js';
import { rateDecisionOf, takeDecisionOf } from './decisions.js';
import { type Answer, type Call, fitsInPath } from './exchange.js';
import type { Instances } from './instances.js';

/** Whether a daemon without `/v1/take` knows all that a take asks for. */
export const isPlain = ({ keys, units, priority, limits }: TakeArguments): boolean =>
  keys.length === 1 && units === undefined && priority === 0 && limits === undefined;

/** The path of a route about a key. A key that a proxy might rewrite goes in the query. */
function pathOf(before: string, key: string, after = ''): string {
  const encoded = encodeURIComponent(key);
  return fitsInPath(key) ? `${before}/${encoded}${after}` : `${before}/-${after}?key=${encoded}`;
}

function requireKnown(answer: Answer, what: string): Answer {
  if (!isUnknownRoute(answer)) return answer;
  throw new WeirError('unsupported', `${answer.from.url.origin} is too old for ${what}; upgrade it.`);
}

/**
 * The calls on keys that are a request each. Where a daemon of 0.1.0 shows that it did not understand one, and so did
 * nothing, the call is made in the form that it knows.
 */
export class KeyCalls {
  private readonly instances: Instances;

  constructor(instances: Instances) {
    this.instances = instances;
  }

  async take(take: TakeArguments, peek: boolean, signal?: AbortSignal): Promise<Decision> {
    const { keys, cost, units, priority, limits, waitMillis } = take;
    const body = JSON.stringify({
      keys,
      cost,
      units,
      limits,
      priority: priority || undefined,
      wait_millis: Math.min(waitMillis, MAX_WINDOW_MILLIS) || undefined,
      peek: peek || undefined,
    });
    const answer = await this.instances.send({ method: 'POST', path: '/v1/take', body, waitMillis, signal });
    if (!isUnknownRoute(answer) || !isPlain(take))
      return takeDecisionOf(
        requireKnown(answer, 'lists of keys, units, priorities and limits in a call'),
        keys,
      );
    const bound = waitMillis === Infinity ? '' : `&maxWaitMillis=${waitMillis}`;
    const path = `/rate/${encodeURIComponent(keys[0])}?canWait=true&cost=${cost}&peek=${peek}${bound}`;
    return rateDecisionOf(await this.instances.send({ method: 'POST', path, waitMillis, signal }), keys);
  }

  async release(key: string, id: string): Promise<boolean> {
    const released = (answer: Answer): boolean => {
      if (answer.status !== 200) throw errorOf(answer);
      return answer.text.startsWith('released');
    };
    const answer = await this.instances.send({ method: 'DELETE', path: pathOf('/rate', key, `/${id}`) });
    if (released(answer) || fitsInPath(key)) return released(answer);
    // An older daemon took the key to be `-`, and its answer does not show that.
    const body = JSON.stringify({ keys: [key], peek: true });
    const to = answer.from;
    if (!isUnknownRoute(await this.instances.send({ method: 'POST', path: '/v1/take', body, to })))
      return false;
    const path = `/rate/${encodeURIComponent(key)}/${id}`;
    return released(await this.instances.send({ method: 'DELETE', path, to }));
  }

  async settle(settlement: SettleArguments): Promise<boolean> {
    const body = JSON.stringify(settlement);
    const answer = requireKnown(
      await this.instances.send({ method: 'POST', path: '/v1/settle', body }),
      'settle',
    );
    return jsonOf<{ settled: boolean }>(answer, ({ settled }) => typeof settled === 'boolean').settled;
  }

  async reset(key: string): Promise<void> {
    const keyReset = async (path: string): Promise<string> =>
      jsonOf<{ key: string }>(await this.instances.send({ method: 'DELETE', path }), (json) => 'key' in json)
        .key;
    if ((await keyReset(pathOf('/v1/keys', key))) !== key)
      await keyReset(`/v1/keys/${encodeURIComponent(key)}`);
  }

  /** Begins a key's pause or override or, with no body, ends it. */
  async act(key: string, action: 'pause' | 'override', body?: object): Promise<void> {
    const path = pathOf('/v1/keys', key, `/${action}`);
    const call: Call = body
      ? { method: 'PUT', path, body: JSON.stringify(body) }
      : { method: 'DELETE', path };
    jsonOf(requireKnown(await this.instances.send(call), action), () => true);
  }
}
