import type { PackedKey, PackedKeys } from './packed.js';

/** A member that has been away for this long is not expected back with its counts. */
const KEEP_MILLIS = 24 * 3_600_000;
const PAGE_KEYS = 1000;

/** Keys as they stood in a member's checkpoint when another resumed them. It is stored, and crosses the peer link. */
export interface SharedPast {
  readonly member: string;
  /** Of the page in that checkpoint. */
  readonly position: number;
  readonly packed: PackedKeys;
}

/** One key's part of it. `page` has no rows of its own. */
export interface KeyPast {
  readonly page: SharedPast;
  readonly row: PackedKey;
}

/**
 * What the keys of a worker have in common with members that were taken for dead. Such a member may only have been
 * frozen or cut off. When its counts meet these, that common past must count once.
 */
export class SharedPasts {
  private readonly byKey = new Map<string, KeyPast[]>();
  private readonly maxKeys: number;

  /** Past `maxKeys`, no more are kept, and a past may count twice: the safe side. */
  constructor(maxKeys: number) {
    this.maxKeys = maxKeys;
  }

  get empty(): boolean {
    return this.byKey.size === 0;
  }

  of(key: string): readonly KeyPast[] {
    return this.byKey.get(key) ?? [];
  }

  *keyPages(): Generator<string[]> {
    const page: string[] = [];
    for (const key of this.byKey.keys()) if (page.push(key) === PAGE_KEYS) yield page.splice(0);
    yield page;
  }

  /** Of two from one member, the later stays. */
  add({ member, position, packed }: SharedPast): void {
    const page = { member, position, packed: { ...packed, issuers: [], rows: [] } };
    for (const row of packed.rows) {
      const known = this.of(row[0]);
      if (known.length === 0 && this.byKey.size >= this.maxKeys) continue;
      if (known.some((past) => past.page.member === member && past.page.position > position)) continue;
      this.byKey.set(row[0], [...known.filter((past) => past.page.member !== member), { page, row }]);
    }
  }

  /** Forgets those of a key's pasts that `which` picks, or all. */
  forget(key: string, which: (page: SharedPast) => boolean = () => true): void {
    if (this.empty) return;
    const kept = this.of(key).filter(({ page }) => !which(page));
    if (kept.length === 0) this.byKey.delete(key);
    else this.byKey.set(key, kept);
  }

  /** Forgets old pasts, a few keys at each step. */
  *prune(wall: number): Generator<undefined> {
    let looked = 0;
    for (const key of this.byKey.keys()) {
      this.forget(key, ({ packed }) => wall - packed.time.wall > KEEP_MILLIS);
      if (++looked % 5000 === 0) yield;
    }
  }

  /** Undefined if these keys have none. */
  pack(keys: readonly string[]): SharedPast[] | undefined {
    if (this.empty) return undefined;
    const pages = new Map<SharedPast, PackedKey[]>();
    for (const { page, row } of keys.flatMap((key) => this.of(key)))
      if (pages.get(page)?.push(row) === undefined) pages.set(page, [row]);
    const packed = [...pages].map(([page, rows]) => ({ ...page, packed: { ...page.packed, rows } }));
    return packed.length === 0 ? undefined : packed;
  }
}
