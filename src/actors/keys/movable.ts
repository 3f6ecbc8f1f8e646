import type { Instant } from '../../base/clock.js';
import { Outcome } from '../../limits/verdict.js';
import type { Movable } from '../hand-over/parcels.js';
import type { KeyHandlers } from './handlers.js';
import { type MergeSettings, mergeKeys } from './merge.js';
import { packKeys } from './pack.js';
import type { PackedKeys } from './packed.js';

/** A worker's keys, as hand-over moves them. */
export class MovableKeys implements Movable<PackedKeys> {
  private readonly keys: KeyHandlers;
  private readonly settings: MergeSettings;

  constructor(keys: KeyHandlers, settings: MergeSettings) {
    this.keys = keys;
    this.settings = settings;
  }

  *namePages(): Generator<string[]> {
    for (let page: number | null = 0; page !== null; ) {
      const { keys, next } = this.keys.keysOfPage(page);
      yield keys;
      page = next;
    }
  }

  remove(names: readonly string[], time: Instant): PackedKeys | undefined {
    const { engine } = this.keys;
    const packed = packKeys(engine, names, time);
    for (const name of names) engine.drop(name, Outcome.moved, time);
    return packed.rows.length === 0 ? undefined : packed;
  }

  merge(packed: PackedKeys, shift: number, time: Instant): number {
    const justNow = { now: time.now - shift, wall: time.wall };
    mergeKeys(this.keys.engine, { ...packed, time: justNow }, undefined, this.settings, time);
    return packed.rows.length;
  }
}
