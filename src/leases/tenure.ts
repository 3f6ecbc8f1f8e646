/** Further back than this many changes of the members, a resource counts as newly owned. */
const MAX_VIEWS = 64;

export type Owns = (resource: string) => boolean;

/** Since when an instance has owned each resource without a break, including those that nobody has asked for. */
export class Tenure {
  /** Oldest first. */
  private readonly views: { readonly owns: Owns; readonly from: number }[] = [];

  adopt(owns: Owns, now: number): void {
    if (this.views.push({ owns, from: now }) > MAX_VIEWS) this.views.shift();
  }

  /** Undefined for a resource that it does not own. */
  since(resource: string): number | undefined {
    return this.views[this.views.findLastIndex(({ owns }) => !owns(resource)) + 1]?.from;
  }
}
