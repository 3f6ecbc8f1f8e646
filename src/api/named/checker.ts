import { randomUUID } from 'node:crypto';
import { type CheckedKey, FINISH_RETRY_MILLIS } from '../../actors/checks/calls.js';
import type { NamedState } from '../../actors/keys/calls.js';
import { Failure, quote } from '../../base/failure.js';
import type { Router } from '../../routing/router.js';
import { type States, statesToJson } from './states.js';

/** A check with a quota can be finished for at least this long, so that slow work is still counted. */
const QUOTA_LIFE_MILLIS = 3_600_000;
/** Begins the id of a check that leaves nothing to finish, of which no record is kept. */
const SETTLED = 'n-';

const LEFT = new Failure('deadline_exceeded', 'The caller left before the answer, so the check was undone.');

interface Attempt {
  states: NamedState[];
  /** When units were taken, if any were. */
  at?: number;
}

const allow = (states: readonly NamedState[]): boolean => states.every(({ allowed }) => allowed);
const assumed = ({ limits }: CheckedKey, allowed: boolean): NamedState[] =>
  limits.map(() => ({ allowed, used: 0, remaining: 0 }));

const isAny = (amounts: Iterable<number>): boolean => [...amounts].some((amount) => amount > 0);

function uncounted(): never {
  throw new Failure(
    'owner_down',
    'The instance that counts this request cannot be reached; retry in a moment.',
  );
}

function lifeOf(keys: readonly CheckedKey[]): number {
  const lives = keys.flatMap(({ limits }) =>
    limits.map(({ spec }) => (spec.kind === 'concurrency' ? spec.holdMillis : QUOTA_LIFE_MILLIS)),
  );
  return Math.max(...lives);
}

/** Checks named limits over several keys, which may live anywhere. It takes from each and undoes all on any refusal. */
export class Checker {
  private readonly router: Router;

  constructor(router: Router) {
    this.router = router;
  }

  /** Adds to `absent` the keys whose states are assumed. */
  async peek(keys: readonly CheckedKey[], absent?: Set<string>): Promise<States> {
    const look = (checked: CheckedKey): Promise<NamedState[]> =>
      this.router.callOrAssume('peekNamed', checked.key, { limits: checked.limits }, (allowed) => {
        absent?.add(checked.key);
        return assumed(checked, allowed);
      });
    return statesToJson(keys, await Promise.all(keys.map(look)));
  }

  /** A check whose caller `isGone` once it has taken is undone, as nobody would know its id to finish it. */
  async check(keys: readonly CheckedKey[], isGone: () => boolean): Promise<States> {
    const absent = new Set<string>();
    // Looking first keeps a caller who is over their own limit from briefly holding units of a shared one.
    const seen = keys.length > 1 ? await this.peek(keys, absent) : undefined;
    if (seen?.allowed === false) return seen;

    const unfinished = keys
      .map(({ key, limits }) => ({ key, limits: limits.filter(({ spec }) => spec.kind !== 'token_bucket') }))
      .filter(({ limits }) => limits.length > 0);
    // An absent owner keeps no record, and without one the slots on other owners could not be freed.
    const home = unfinished.find(({ key }) => !absent.has(key)) ?? unfinished.at(0);
    const id = home === undefined ? SETTLED + randomUUID() : this.router.nameBeside(home.key, randomUUID);
    const results = await Promise.allSettled(keys.map((checked) => this.take(checked, id)));
    const attempts = results.map((result) => (result.status === 'fulfilled' ? result.value : { states: [] }));
    try {
      for (const result of results) if (result.status === 'rejected') throw result.reason;
      if (attempts.every(({ states }) => allow(states))) {
        if (unfinished.length > 0) await this.open(id, unfinished);
        if (isGone()) {
          if (unfinished.length > 0) await this.router.fetchOrAssume('closeCheck', id, null, () => null);
          throw LEFT;
        }
        return statesToJson(
          keys,
          attempts.map(({ states }) => states),
          id,
        );
      }
    } catch (error) {
      await this.undo(keys, attempts, id);
      throw error;
    }
    return statesToJson(keys, await this.undo(keys, attempts, id));
  }

  async finish(id: string, resources: ReadonlyMap<string, number>): Promise<void> {
    if (id.startsWith(SETTLED) && id.length === SETTLED.length + 36) return;
    // An amount is acknowledged only once it is stored, whatever the policy for an absent owner.
    const keys = await this.router.fetchOrAssume('closeCheck', id, null, () =>
      isAny(resources.values()) ? uncounted() : [],
    );
    if (keys === null) {
      throw new Failure(
        'not_found',
        `The request ${quote(id)} is unknown, already finished or expired; finish each request once.`,
      );
    }
    const results = await Promise.allSettled(
      keys.map(({ key, limits }) => {
        const amounts = limits.map(({ resource }) =>
          resource === undefined ? 0 : (resources.get(resource) ?? 0),
        );
        return this.router.callOrAssume('finishNamed', key, { limits, holder: id, amounts }, () =>
          isAny(amounts) ? uncounted() : null,
        );
      }),
    );
    const failed = results.find((result) => result.status === 'rejected');
    if (failed === undefined) return;
    // A retry finishes the keys that this try may not have, for as long as the store knows which of them it did.
    const failedAt = keys[0].failedAt ?? Date.now();
    const left = keys
      .filter((_, index) => results[index].status === 'rejected')
      .map((key) => ({ ...key, failedAt }));
    await this.open(id, left, failedAt + FINISH_RETRY_MILLIS - Date.now());
    throw failed.reason;
  }

  private async take(checked: CheckedKey, holder: string): Promise<Attempt> {
    const assume = (allowed: boolean) => ({ states: assumed(checked, allowed), at: 0 });
    const { states, at } = await this.router.callOrAssume(
      'takeNamed',
      checked.key,
      { limits: checked.limits, holder },
      assume,
    );
    return { states, at: allow(states) ? at : undefined };
  }

  private open(id: string, keys: CheckedKey[], lifeMillis = lifeOf(keys)): Promise<null> {
    return this.router.callOrAssume('openCheck', id, { keys, lifeMillis }, () => null);
  }

  /** Returns each key's states as they stand afterwards. What cannot be undone stays taken, which is the safe side. */
  private undo(
    keys: readonly CheckedKey[],
    attempts: readonly Attempt[],
    holder: string,
  ): Promise<NamedState[][]> {
    return Promise.all(
      keys.map(async ({ key, limits }, index) => {
        const { states, at } = attempts[index];
        if (at === undefined) return states;
        const after = await this.router
          .callOrAssume('undoNamed', key, { limits, holder, at }, () => states)
          .catch(() => states);
        return after.map((state) => ({ ...state, allowed: true }));
      }),
    );
  }
}
