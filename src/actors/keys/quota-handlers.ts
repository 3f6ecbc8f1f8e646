import type { Instant } from '../../base/clock.js';
import { isQuota, type LimitDefinition, type Quota } from '../../limits/definition.js';
import { addUse, isQuotaUses, type QuotaUse, usedNow } from '../../quotas/named-use.js';
import type { Ledgers } from '../../store/ledgers.js';
import { part } from '../../store/records.js';
import type { Transaction } from '../../store/transaction.js';
import { FINISH_RETRY_MILLIS } from '../checks/calls.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import type { QuotaUses } from './calls.js';

/** A record outlives its use by this much, as the store's clock may not be ours. */
const MARGIN_MILLIS = 3_600_000;

type Wrapped = 'peekNamed' | 'takeNamed' | 'undoNamed' | 'finishNamed' | 'reset' | 'lookUp';

/** The key of the record of all that a key has used, and the name of its group. */
const pathOf = (key: string): string => `quota/${part(key)}`;

function keep(transaction: Transaction, path: string, uses: QuotaUse[], wall: number): void {
  const keepMillis = Math.max(wall, ...uses.map(({ until }) => until)) - wall + MARGIN_MILLIS;
  transaction.keepStampMillis = keepMillis;
  transaction.set(path, uses, keepMillis);
}

/** Keeps the use of named quotas, which is in the store, and tells it to the key actors that decide. */
export class QuotaHandlers implements Handlers<Wrapped> {
  readonly handlers: HandlerTable<Wrapped>;
  private readonly ledgers: Ledgers;

  constructor({ clock }: WorkerContext, ledgers: Ledgers, inMemory: HandlerTable<Wrapped>) {
    this.ledgers = ledgers;
    /** With no quota to read, it acts at once, and so in the order of the messages. */
    const withUses = <T>(
      key: string,
      limits: LimitDefinition[],
      time: Instant,
      act: (quotaUses: QuotaUses, time: Instant) => T | Promise<T>,
    ): T | Promise<T> =>
      limits.some(isQuota) ? this.uses(key, limits, time).then((uses) => act(uses, clock())) : act([], time);

    this.handlers = {
      peekNamed: (key, args, time) =>
        withUses(key, args.limits, time, (quotaUses, now) =>
          inMemory.peekNamed(key, { ...args, quotaUses }, now),
        ),
      takeNamed: (key, { limits, holder }, time) =>
        withUses(key, limits, time, (quotaUses, now) =>
          inMemory.takeNamed(key, { limits, holder, quotaUses }, now),
        ),
      undoNamed: async (key, args, time) => {
        // The undoing must not hang on the store.
        await inMemory.undoNamed(key, args, time);
        return this.handlers.peekNamed(key, { limits: args.limits }, clock());
      },
      lookUp: async (key, { quotas }, time) => {
        const quotaUses = quotas.length === 0 ? [] : await this.uses(key, quotas, time).catch(() => []);
        return inMemory.lookUp(key, { quotas, quotaUses }, clock());
      },
      finishNamed: async (key, finish, time) => {
        await inMemory.finishNamed(key, finish, time);
        const additions = finish.limits.flatMap((limit, index) =>
          isQuota(limit) && finish.amounts[index] > 0 ? { limit, amount: finish.amounts[index] } : [],
        );
        if (additions.length > 0) await this.add(key, finish.holder, additions, time);
        return null;
      },
      reset: async (key, _, time) => {
        const found = await inMemory.reset(key, null, time);
        return (await this.clear(key, time)) || found;
      },
    };
  }

  private async uses(key: string, limits: LimitDefinition[], { wall }: Instant): Promise<QuotaUses> {
    const path = pathOf(key);
    const uses = await this.ledgers.submit(path, {
      mode: 'cached-read',
      run: (transaction) => transaction.get(path, isQuotaUses),
    });
    const byId = new Map(uses?.map((use) => [use.id, use]));
    return limits.map((limit) => (isQuota(limit) ? usedNow(byId.get(limit.id), limit.spec.period, wall) : 0));
  }

  /** A mark commits with the amounts, so that a finish that is sent again adds nothing. */
  private add(
    key: string,
    holder: string,
    additions: { limit: Quota; amount: number }[],
    { wall }: Instant,
  ): Promise<void> {
    const path = pathOf(key);
    const mark = `finished/${part(holder)}/${part(key)}`;
    return this.ledgers.submit(path, {
      wants: [path, mark],
      async run(transaction) {
        if (await transaction.get(mark)) return;
        const live = ((await transaction.get(path, isQuotaUses)) ?? []).filter(({ until }) => until > wall);
        const uses = new Map(live.map((use) => [use.id, use]));
        for (const { limit, amount } of additions) {
          uses.set(limit.id, addUse(uses.get(limit.id), limit.id, limit.spec.period, amount, wall));
        }
        keep(transaction, path, [...uses.values()], wall);
        transaction.set(mark, true, FINISH_RETRY_MILLIS + MARGIN_MILLIS);
      },
    });
  }

  private clear(key: string, { wall }: Instant): Promise<boolean> {
    const path = pathOf(key);
    return this.ledgers.submit(path, {
      async run(transaction) {
        const found = (await transaction.get(path, isQuotaUses))?.some(({ until }) => until > wall) ?? false;
        if (found) keep(transaction, path, [], wall);
        return found;
      },
    });
  }
}
