import type { Instant } from '../../base/clock.js';
import { Outcome } from '../../limits/verdict.js';
import type { Movable } from '../hand-over/parcels.js';
import type { KeyHandlers } from './handlers.js';
import { type MergeSettings, mergeKeys } from './merge.js';
import { packKeys } from './pack.js';
import { type PackedKey, type PackedKeys, splitPacked } from './packed.js';
import { type KeyPast, type SharedPast, SharedPasts } from './shared-pasts.js';

/** A giver that dies is noticed long before this much time has passed. */
const RECEIPT_MILLIS = 60_000;

/** Who handed a key over, and when by that one's wall clock. */
interface Receipt {
  readonly from: string;
  readonly wall: number;
}

/** Keys that come from another worker, by hand-over or from its checkpoint. */
export interface MovedKeys extends PackedKeys {
  /** The instance that had them, if it shares its checkpoint. */
  readonly from?: string;
  readonly pasts?: readonly SharedPast[];
}

/** This instance, as the checkpoints in a shared store know it. */
export interface Self {
  readonly member: string;
  /** Whether it left a key of its own checkpoint to the member that had resumed it, and so has no such past. */
  lacks(key: string, position: number): boolean;
}

/** A worker's keys, as hand-over and checkpoints move them. */
export class MovableKeys implements Movable<MovedKeys> {
  /** Unset unless checkpoints go to a store that the cluster shares. */
  self: Self | undefined;
  private readonly keys: KeyHandlers;
  private readonly settings: MergeSettings;
  /** The keys that were handed over since `receiptsSince`, and in the span before. A span is dropped whole. */
  private receipts = new Map<string, Receipt>();
  private earlierReceipts = new Map<string, Receipt>();
  private receiptsSince = 0;

  constructor(keys: KeyHandlers, settings: MergeSettings) {
    this.keys = keys;
    this.settings = settings;
  }

  /** A key that has been swept away moves too if it has a shared past, or a pause that was ended here would go on. */
  *namePages(): Generator<string[]> {
    yield* this.livePages();
    yield* this.keys.pasts.keyPages();
  }

  *livePages(): Generator<string[]> {
    for (let page: number | null = 0; page !== null; ) {
      const { keys, next } = this.keys.keysOfPage(page);
      yield keys;
      page = next;
    }
  }

  remove(names: readonly string[], time: Instant): MovedKeys | undefined {
    const { engine, changes, pasts } = this.keys;
    const keys = packKeys(engine, names, time, {
      afterwards: (actor) => engine.drop(actor, Outcome.moved, time),
    });
    const packed = { ...keys, from: this.self?.member, pasts: pasts.pack(names) };
    if (!pasts.empty) for (const name of names) pasts.forget(name);
    for (const [key] of packed.rows) changes.add(key);
    if (packed.pasts !== undefined) return withRowForEachPast(packed);
    return packed.rows.length === 0 ? undefined : packed;
  }

  merge(moved: MovedKeys, shift: number, time: Instant): number {
    this.add(moved, shift, time);
    for (const [key] of moved.rows) this.keys.changes.add(key);
    if (moved.from !== undefined && this.self !== undefined) {
      const receipt = { from: moved.from, wall: moved.time.wall };
      for (const [key] of moved.rows) this.receipts.set(key, receipt);
    }
    return moved.rows.length;
  }

  /** Whether a member handed a key over after it wrote a page of its checkpoint, which is then out of date. */
  wasGivenSince(key: string, member: string, written: Instant): boolean {
    const receipt = this.receipts.get(key) ?? this.earlierReceipts.get(key);
    return receipt?.from === member && receipt.wall >= written.wall;
  }

  forgetOldReceipts({ now }: Instant): void {
    if (now - this.receiptsSince < RECEIPT_MILLIS) return;
    this.earlierReceipts = this.receipts;
    this.receipts = new Map();
    this.receiptsSince = now;
  }

  /** Merges keys so that a past which both sides have counts once. `shift` turns their times into ours. */
  add(moved: MovedKeys, shift: number, time: Instant): void {
    const { engine, pasts } = this.keys;
    const packed = { ...moved, time: { now: time.now - shift, wall: time.wall } };
    if (moved.pasts === undefined && pasts.empty) {
      mergeKeys(engine, packed, undefined, this.settings, time);
      return;
    }
    const theirs = new SharedPasts(Infinity);
    for (const past of moved.pasts ?? []) theirs.add(past);
    const common = new Map(moved.rows.map(([key]) => [key, this.commonPast(key, theirs, moved.from)]));
    for (const [page, part] of splitPacked(packed, (key) => common.get(key)?.page)) {
      const shared = page && {
        ...page.packed,
        rows: part.rows.map(([key]) => (common.get(key) as KeyPast).row),
      };
      mergeKeys(engine, part, shared, this.settings, time);
    }
    for (const [key] of moved.rows) pasts.forget(key, ({ member }) => member === moved.from);
    for (const past of moved.pasts ?? []) if (past.member !== this.self?.member) pasts.add(past);
  }

  /** They resumed our checkpoint, or we theirs, or both that of a third. */
  private commonPast(key: string, incoming: SharedPasts, from: string | undefined): KeyPast | undefined {
    const { self } = this;
    const [mine, theirs] = [this.keys.pasts.of(key), incoming.of(key)];
    const isIn = (others: readonly KeyPast[], { page }: KeyPast): boolean =>
      others.some((other) => other.page.member === page.member && other.page.position >= page.position);
    return (
      theirs.find(({ page }) => page.member === self?.member && !self.lacks(key, page.position)) ??
      mine.find((past) => past.page.member === from || isIn(theirs, past)) ??
      theirs.find((past) => isIn(mine, past))
    );
  }
}

/** A key with nothing left still has to say so, or a pause that was ended here would go on at its owner. */
function withRowForEachPast(moved: MovedKeys): MovedKeys {
  const missing = new Set(moved.pasts?.flatMap(({ packed }) => packed.rows.map(([key]) => key)));
  for (const [key] of moved.rows) missing.delete(key);
  return { ...moved, rows: [...moved.rows, ...[...missing].map((key): PackedKey => [key, -1, 0, 0, 0, 0])] };
}
