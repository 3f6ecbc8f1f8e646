import type { Kind } from './algorithm.js';
import { type Entry, SumTree } from './sum-tree.js';

/** What some clients of one priority want together. An ordinary client is a band of one. */
export interface Band {
  readonly priority: number;
  readonly clients: number;
  readonly wants: number;
}

/** A band as it stands in a `Demand`. Its value is its priority. */
export type Stake = Entry<number>;

/** The stakes of one priority, keyed by wants for each client. */
type Tier = SumTree<number>;

/** Max-min fairness: every client gets its wants or the one level at which the capacity runs out. */
function fairShare(tier: Tier, capacity: number, { weight }: Stake): number {
  const { lowAmount, highWeight } = tier.divide((level, met, rest) => met + level * rest <= capacity);
  return highWeight === 0 ? Infinity : ((capacity - lowAmount) * weight) / highWeight;
}

/** An equal share, and of what the modest leave, a part in proportion to the need above that share. */
function proportionalShare(tier: Tier, capacity: number, { key, amount, weight }: Stake): number {
  const equal = capacity / tier.weight;
  if (key <= equal) return amount;
  const { lowAmount, lowWeight, highAmount, highWeight } = tier.divide((each) => each <= equal);
  const spare = Math.max(0, equal * lowWeight - lowAmount);
  const need = highAmount - equal * highWeight;
  const own = (capacity * weight) / tier.weight;
  return need <= spare ? amount : own + spare * ((amount - own) / need);
}

/** What all the clients of a resource want, and what that entitles each to. */
export class Demand {
  /** Highest priority first. */
  private tiers: { readonly priority: number; readonly tier: Tier }[] = [];

  get wants(): number {
    return this.tiers.reduce((sum, { tier }) => sum + tier.amount, 0);
  }

  /** One for each priority. */
  bands(): Band[] {
    return this.tiers.map(({ priority, tier }) => ({ priority, clients: tier.weight, wants: tier.amount }));
  }

  /** How many priorities there would be with these bands added. */
  prioritiesWith(bands: readonly Band[]): number {
    return new Set([...this.tiers, ...bands].map(({ priority }) => priority)).size;
  }

  add({ priority, clients, wants }: Band): Stake {
    let tier = this.tierOf(priority);
    if (tier === undefined) {
      tier = new SumTree();
      this.tiers = [...this.tiers, { priority, tier }].sort((a, b) => b.priority - a.priority);
    }
    return tier.add(wants / clients, wants, clients, priority);
  }

  remove(stake: Stake): void {
    const left = this.tierOf(stake.value) as Tier;
    left.remove(stake);
    if (left.weight === 0) this.tiers = this.tiers.filter(({ tier }) => tier !== left);
  }

  /** A stake's part of `capacity` under a sharing kind, once all higher priorities have their wants. */
  shareOf(stake: Stake, kind: Kind, capacity: number): number {
    let rest = capacity;
    let index = 0;
    while (this.tiers[index].priority > stake.value) rest -= this.tiers[index++].tier.amount;
    const { tier } = this.tiers[index];
    if (rest <= 0) return 0;
    if (tier.amount <= rest) return stake.amount;
    return Math.min(stake.amount, (kind === 'FAIR_SHARE' ? fairShare : proportionalShare)(tier, rest, stake));
  }

  private tierOf(wanted: number): Tier | undefined {
    return this.tiers.find(({ priority }) => priority === wanted)?.tier;
  }
}
