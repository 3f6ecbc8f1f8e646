import { randomUUID } from 'node:crypto';
import { type CheckedKey, FINISH_RETRY_MILLIS } from '../../actors/checks/calls.js';
import type { NamedState } from '../../actors/keys/calls.js';
import { Failure, quote } from '../../base/failure.js';
import type { Columns } from '../../config/by-name.js';
import { takeAll } from '../../limits/take-all.js';
import type { Router } from '../../routing/router.js';
import { type States, statesToJson } from './states.js';

/** A check with a quota can be finished for at least this long, so that slow work is still counted. */
const QUOTA_LIFE_MILLIS = 3_600_000;
/** Begins the id of a check that leaves nothing to finish, of which no record is kept. */
const SETTLED = 'n-';

const SETTLED_START = SETTLED + randomUUID().slice(0, 24);
let settledCount = 0;

/** Such an id lets its holder do nothing, so it need only be unique: it ends in a count, which is quicker to make than random digits. */
const settledId = (): string => SETTLED_START + String(1e11 + settledCount++);

const LEFT = new Failure('deadline_exceeded', 'The caller left before the answer, so the check was undone.');

interface Attempt {
  states: NamedState[];
  /** When units were taken, if any were. */
  at?: number;
  /** Why there are no states. */
  error?: unknown;
}

const allow = (states: readonly NamedState[]): boolean => states.every(({ allowed }) => allowed);
const assumed = ({ limits }: CheckedKey, allowed: boolean): NamedState[] =>
  limits.map(() => ({ allowed, used: 0, remaining: 0 }));

const isAny = (amounts: readonly number[]): boolean => amounts.some((amount) => amount > 0);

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

/** Checks named limits over several keys, which may live anywhere, and finishes the checks that were allowed. */
export class Checker {
  private readonly router: Router;

  constructor(router: Router) {
    this.router = router;
  }

  async peek(keys: readonly CheckedKey[]): Promise<States> {
    return statesToJson(keys, await Promise.all(keys.map((checked) => this.look(checked))));
  }

  /** A check whose caller `isGone` once it has taken is undone, as nobody would know its id to finish it. */
  async check(keys: readonly CheckedKey[], isGone: () => boolean): Promise<States> {
    const absent: string[] = [];
    const unfinished = keys
      .map(({ key, limits }) => ({ key, limits: limits.filter(({ spec }) => spec.kind !== 'token_bucket') }))
      .filter(({ limits }) => limits.length > 0);
    let chosen: string | undefined;
    const idOf = (): string => {
      // An absent owner keeps no record, and without one the slots on other owners could not be freed.
      const home = unfinished.find(({ key }) => !absent.includes(key)) ?? unfinished.at(0);
      chosen ??= home === undefined ? settledId() : this.router.nameBeside(home.key, randomUUID);
      return chosen;
    };
    const failed = (error: unknown): Attempt => ({ states: [], error });
    const attempts = await new Promise<Attempt[]>((resolve) =>
      takeAll<Attempt>(
        keys.length,
        {
          probe: (place, done) =>
            void this.look(keys[place], absent)
              .then((states) => ({ states }), failed)
              .then(done),
          take: (place, done) =>
            void this.take(keys[place], idOf()).then(done, (error) => done(failed(error))),
          undo: (place, attempt, done) => void this.undo(keys[place], attempt, idOf()).then(done),
          allows: ({ states, error }) => error === undefined && allow(states),
          room: ({ states }) => Math.min(...states.map(({ remaining }) => remaining)),
        },
        resolve,
      ),
    );
    for (const { error } of attempts) if (error !== undefined) throw error;
    const states = attempts.map((attempt) => attempt.states);
    if (!states.every(allow)) return statesToJson(keys, states);

    const id = idOf();
    try {
      if (unfinished.length > 0) await this.open(id, unfinished);
      if (!isGone()) return statesToJson(keys, states, id);
      if (unfinished.length > 0) await this.close(id);
      throw LEFT;
    } catch (error) {
      await Promise.all(keys.map((checked, place) => this.undo(checked, attempts[place], id)));
      throw error;
    }
  }

  async finish(id: string, used: Columns<number>): Promise<void> {
    if (id.startsWith(SETTLED) && id.length === SETTLED.length + 36) return;
    // An amount is acknowledged only once it is stored, whatever the policy for an absent owner.
    const keys = await this.router.fetchOrAssume('closeCheck', id, { claim: true }, () =>
      isAny(used.values) ? uncounted() : [],
    );
    if (keys === null) {
      throw new Failure(
        'not_found',
        `The request ${quote(id)} is unknown, already finished or expired; finish each request once.`,
      );
    }
    // A caller may report far more resources than the check counts.
    const counted = new Set(keys.flatMap(({ limits }) => limits.map(({ resource }) => resource)));
    const resources = new Map<string, number>();
    used.names.forEach((name, index) => {
      if (counted.has(name)) resources.set(name, used.values[index]);
    });
    const results = await Promise.allSettled(
      keys.map(async ({ key, limits }) => {
        const amounts = limits.map(({ resource }) =>
          resource === undefined ? 0 : (resources.get(resource) ?? 0),
        );
        if (isAny(amounts) && this.router.isAwayFromStore(key)) uncounted();
        return this.router.callOrAssume('finishNamed', key, { limits, holder: id, amounts }, () =>
          isAny(amounts) ? uncounted() : null,
        );
      }),
    );
    const failed = results.find((result) => result.status === 'rejected');
    if (failed === undefined) {
      // A finish that is sent again waits for this, so the caller need not.
      this.close(id).catch(() => {});
      return;
    }
    // A retry finishes the keys that this try may not have, for as long as the store knows which of them it did.
    const failedAt = keys[0].failedAt ?? Date.now();
    const left = keys
      .filter((_, index) => results[index].status === 'rejected')
      .map((key) => ({ ...key, failedAt }));
    await this.open(id, left, failedAt + FINISH_RETRY_MILLIS - Date.now());
    throw failed.reason;
  }

  /** With `absent`, it is the first step of a check, and notes there a key whose states are assumed. */
  private look(checked: CheckedKey, absent?: string[]): Promise<NamedState[]> {
    const args = { limits: checked.limits, probe: absent !== undefined };
    return this.router.callOrAssume('peekNamed', checked.key, args, (allowed) => {
      absent?.push(checked.key);
      return assumed(checked, allowed);
    });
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

  private close(id: string): Promise<unknown> {
    return this.router.fetchOrAssume('closeCheck', id, null, () => null);
  }

  /** What cannot be undone stays taken, which is the safe side. */
  private async undo({ key, limits }: CheckedKey, { states, at }: Attempt, holder: string): Promise<void> {
    if (at === undefined) return;
    await this.router.callOrAssume('undoNamed', key, { limits, holder, at }, () => states).catch(() => {});
  }
}
