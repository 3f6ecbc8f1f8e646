import type { Instant } from '../../base/clock.js';
import { defaultName } from '../../limits/default-name.js';
import type { LimitSpec, RateSpec } from '../../limits/kinds.js';
import type { PackedCount } from '../../limits/limit.js';
import { PACKED_FORMAT, type PackedExtras, type PackedKey, type PackedKeys, type Shape } from './packed.js';

// The form in which release 0.1.0 saved counts at a clean stop.

/** `spec` is a place in the page's list. */
type SavedLimit = [
  spec: number,
  start: number,
  used: number,
  carry: number,
  holds?: [holder: string, cost: number, due: number][],
];

interface SavedKey {
  key: string;
  rate?: {
    count: SavedLimit;
    slots?: SavedLimit;
    asked: [requests: number, queue: number];
    denied: number;
    seen: number;
  };
  named?: [id: string, count: SavedLimit][];
}

export interface Format1Keys {
  time: Instant;
  specs: LimitSpec[];
  keys: SavedKey[];
}

const countOf = ([, start, used, carry, holds]: SavedLimit): PackedCount =>
  holds?.flat() ?? [start, used, carry];

/** It did not say who made its grants, so only their slots can be released. What requests had set stands. */
export function fromFormat1({ time, specs, keys }: Format1Keys): PackedKeys {
  const shapes: Shape[] = [];
  const places = new Map<string, number>();
  const placeOf = ({ count, slots, asked: [requests, queue] }: NonNullable<SavedKey['rate']>): number => {
    const name = `${count[0]} ${slots?.[0]} ${requests} ${queue}`;
    const spec = specs[count[0]] as RateSpec;
    const rate = { name: defaultName(spec), spec, unlisted: true };
    const limits = slots ? [rate, { name: 'concurrent', spec: specs[slots[0]], unlisted: true }] : [rate];
    const place =
      places.get(name) ?? shapes.push({ limits, asked: { requests, queue, given: undefined } }) - 1;
    places.set(name, place);
    return place;
  };
  const rows = keys.map(({ key, rate, named }): PackedKey => {
    const extras: PackedExtras = {
      counts: rate && [rate.count, ...(rate.slots ? [rate.slots] : [])].map(countOf),
      named: named?.map(([id, count]) => [id, specs[count[0]], countOf(count)]),
    };
    return rate ? [key, placeOf(rate), rate.seen, rate.denied, 0, extras] : [key, -1, 0, 0, 0, extras];
  });
  return { format: PACKED_FORMAT, time, issuers: [], shapes, rows };
}
