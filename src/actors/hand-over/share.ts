import { holdersBy, type OwnerOf } from '../../base/owners.js';
import type { Epoch } from './calls.js';

/** Past this many, admitted names are forgotten, which only has them asked for again. */
const MAX_ADMITTED = 1_000_000;
/**
 * A request may wait behind a page at each step of its way. Pages begin small, as the code that packs and merges them
 * is several times slower until V8 has optimised it, and grow by a few names each.
 */
const FIRST_PAGE_NAMES = 50;
const PAGE_GROWTH = 5;
const MAX_PAGE_NAMES = 800;
/** A page ends after looking at this many times its size, however few of the names were for the receiver. */
const MAX_LOOKS = 5;

/** Where a receiver is in its walk through the names, and the size of its next page. */
interface Walk {
  readonly steps: Iterator<string[], undefined>;
  pageNames: number;
}

/** What a worker knows of the names during one epoch: which it holds, and whether their state is here. */
export class Share {
  readonly id: string;
  readonly holderOf: OwnerOf;
  /** The receivers that have had all that is theirs. */
  readonly served = new Set<string>();
  private readonly walks = new Map<string, Walk>();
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

  beginWalk(url: string, steps: Walk['steps']): void {
    this.walks.set(url, { steps, pageNames: FIRST_PAGE_NAMES });
  }

  /** The next names that are a receiver's. After the last page, it is served. */
  nextPage(url: string): { names: string[]; last: boolean } {
    const walk = this.walks.get(url);
    const names: string[] = [];
    let looks = 0;
    for (let step = walk?.steps.next().value; walk && step; step = walk.steps.next().value) {
      names.push(...this.heldBy(url, step));
      looks += step.length;
      if (names.length < walk.pageNames && looks < MAX_LOOKS * walk.pageNames) continue;
      walk.pageNames = Math.min(walk.pageNames + PAGE_GROWTH, MAX_PAGE_NAMES);
      return { names, last: false };
    }
    this.walks.delete(url);
    this.served.add(url);
    return { names, last: true };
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
