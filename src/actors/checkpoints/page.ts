import type { Instant } from '../../base/clock.js';
import { tryParseRecord } from '../../store/records.js';
import type { SavedCheck } from '../checks/calls.js';
import { type Format1Keys, fromFormat1 } from '../keys/format-1.js';
import { PACKED_FORMAT, type PackedKeys } from '../keys/packed.js';
import type { SharedPast } from '../keys/shared-pasts.js';

/** One record of a checkpoint. It has the whole state of each name in it, which replaces that in older pages. */
export interface Page {
  readonly time: Instant;
  readonly packed: PackedKeys;
  readonly pasts?: readonly SharedPast[];
  readonly checks?: readonly SavedCheck[];
  /** The names that have no state any more. */
  readonly gone?: readonly string[];
}

/** Reads this format and the first. It throws if the page is damaged. */
export function parsePage(text: string): Page {
  const { time, specs = [], keys = [], ...page } = tryParseRecord<Partial<Page & Format1Keys>>(text) ?? {};
  if (!Number.isFinite(time?.now) || !Number.isFinite(time?.wall) || time === undefined)
    throw new Error('it has no time');
  const packed = (page as Partial<Page>).packed ?? fromFormat1({ time, specs, keys });
  if (packed.format !== PACKED_FORMAT) throw new Error('it is of another format');
  return { ...page, time, packed };
}
