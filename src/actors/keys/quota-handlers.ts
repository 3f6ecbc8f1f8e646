import type { Instant } from '../../base/clock.js';
import type { CalendarQuotaSpec } from '../../limits/calendar-quota.js';
import type { LimitDefinition } from '../../limits/definition.js';
import { addUse, type QuotaUse, usedNow } from '../../quotas/named-use.js';
import type { Ledgers } from '../../store/ledgers.js';
import { part } from '../../store/records.js';
import type { Transaction } from '../../store/transaction.js';
import { FINISH_RETRY_MILLIS } from '../checks/calls.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import type { NamedState } from './calls.js';

/** A record outlives its use by this much, as the store's clock may not be ours. */
const MARGIN_MILLIS = 3_600_000;

type Wrapped = 'peekNamed' | 'takeNamed' | 'undoNamed' | 'finishNamed' | 'reset';
type Quota = LimitDefinition & { spec: CalendarQuotaSpec };

const isQuota = (limit: LimitDefinition): limit is Quota => limit.spec.kind === 'calendar_quota';
const others = (limits: LimitDefinition[]): LimitDefinition[] => limits.filter((limit) => !isQuota(limit));
/** The key of the record of all that a key has used, and the name of its group. */
const pathOf = (key: string): string => `quota/${part(key)}`;

function merged(limits: LimitDefinition[], quotas: NamedState[], rest: NamedState[]): NamedState[] {
  let [quota, other] = [0, 0];
  return limits.map((limit) => (isQuota(limit) ? quotas[quota++] : rest[other++]));
}

function keep(transaction: Transaction, path: string, uses: QuotaUse[], wall: number): void {
  const keepMillis = Math.max(wall, ...uses.map(({ until }) => until)) - wall + MARGIN_MILLIS;
  transaction.keepStampMillis = keepMillis;
  transaction.set(path, uses, keepMillis);
}

/** Adds calendar quotas, whose use is in the store, to the named limits that key actors keep in memory. */
export class QuotaHandlers implements Handlers<Wrapped> {
  readonly handlers: HandlerTable<Wrapped>;
  private readonly ledgers: Ledgers;

  constructor({ clock }: WorkerContext, ledgers: Ledgers, inMemory: HandlerTable<Wrapped>) {
    this.ledgers = ledgers;
    this.handlers = {
      peekNamed: async (key, { limits }, time) => {
        const rest = await inMemory.peekNamed(key, { limits: others(limits) }, time);
        return merged(limits, await this.states(key, limits, time), rest);
      },
      takeNamed: async (key, take, time) => {
        if (!take.limits.some(isQuota)) return inMemory.takeNamed(key, take, time);
        const quotas = await this.states(key, take.limits, time);
        const rest = { ...take, limits: others(take.limits) };
        const now = clock();
        const { states, at } = quotas.every(({ allowed }) => allowed)
          ? await inMemory.takeNamed(key, rest, now)
          : { states: await inMemory.peekNamed(key, rest, now), at: now.now };
        return { states: merged(take.limits, quotas, states), at };
      },
      undoNamed: async (key, take, time) => {
        const rest = await inMemory.undoNamed(key, { ...take, limits: others(take.limits) }, time);
        return merged(take.limits, await this.states(key, take.limits, time), rest);
      },
      finishNamed: async (key, finish, time) => {
        await inMemory.finishNamed(key, { ...finish, limits: others(finish.limits) }, time);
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

  /** One for each quota among the limits. */
  private async states(key: string, limits: LimitDefinition[], { wall }: Instant): Promise<NamedState[]> {
    const quotas = limits.filter(isQuota);
    if (quotas.length === 0) return [];
    const path = pathOf(key);
    const uses = await this.ledgers.submit(path, {
      mode: 'cached-read',
      run: (transaction) => transaction.get<QuotaUse[]>(path),
    });
    return quotas.map(({ id, spec }) => {
      const used = usedNow(
        uses?.find((use) => use.id === id),
        spec.period,
        wall,
      );
      return { allowed: used < spec.limit, used, remaining: Math.max(0, spec.limit - used) };
    });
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
        const live = ((await transaction.get<QuotaUse[]>(path)) ?? []).filter(({ until }) => until > wall);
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
        const found = (await transaction.get<QuotaUse[]>(path))?.some(({ until }) => until > wall) ?? false;
        if (found) keep(transaction, path, [], wall);
        return found;
      },
    });
  }
}
