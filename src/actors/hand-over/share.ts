import { holdersBy, type OwnerOf } from '../../base/owners.js';
import type { Epoch } from './calls.js';

/** Past this many, admitted names are forgotten, which only has them asked for again. */
const MAX_ADMITTED = 1_000_000;

/** What a worker knows of the names during one epoch: which it holds, and whether their state is here. */
export class Share {
  readonly id: string;
  readonly holderOf: OwnerOf;
  /** Where each receiver is in its walk through the names. */
  readonly walks = new Map<string, Iterator<string[], undefined>>();
  /** The receivers that have had all that is theirs. */
  readonly served = new Set<string>();
  private readonly self: string;
  private readonly earlier: OwnerOf[] | undefined;
  /** The gained names whose state has come. Unset once that is all of them. */
  private admitted: Set<string> | undefined = new Set();

  constructor({ id, self, view, earlier }: Epoch) {
    this.id = id;
    this.self = self;
    this.holderOf = holdersBy(view);
    this.earlier = earlier?.map(holdersBy);
  }

  holds(name: string): boolean {
    return this.holderOf(name) === this.self;
  }

  heldBy(url: string, names: readonly string[]): string[] {
    return names.filter((name) => this.holderOf(name) === url);
  }

  /** For a name that it holds. */
  hasState(name: string): boolean {
    if (this.admitted === undefined || this.admitted.has(name)) return true;
    return this.earlier?.every((holderOf) => holderOf(name) === this.self) ?? false;
  }

  admit(names: readonly string[] | null): void {
    if (names === null) this.admitted = undefined;
    if (this.admitted === undefined) return;
    if (this.admitted.size > MAX_ADMITTED) this.admitted.clear();
    for (const name of names ?? []) this.admitted.add(name);
  }
}
