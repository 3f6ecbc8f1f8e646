import { small } from '../../base/small.js';
import type { Reading, Verdict } from '../../limits/verdict.js';

/**
 * The parts that few verdicts of a batch have. For each of those, in order: its place in the batch, its suffix, how
 * many readings it has (-1 if none were asked for), and then their cells. A text is a place in `texts`.
 */
export interface Details {
  readonly cells: number[];
  readonly texts: string[];
}

const READING_CELLS = 8;
const Flag = { allowed: 1, shadow: 2, unlisted: 4, slots: 8 } as const;

export class DetailsWriter {
  readonly details: Details = { cells: [], texts: [] };
  private readonly places = new Map<string, number>();

  add(place: number, { suffix, limits }: Verdict): void {
    const { cells } = this.details;
    cells.push(place, this.placeOf(suffix), limits?.length ?? -1);
    if (limits === undefined) return;
    for (const reading of limits) {
      const flags =
        (reading.allowed ? Flag.allowed : 0) |
        (reading.shadow ? Flag.shadow : 0) |
        (reading.unlisted ? Flag.unlisted : 0) |
        (reading.slots ? Flag.slots : 0);
      const { name, limit, used, remaining, resetMillis, refillMillis, windowMillis } = reading;
      cells.push(this.placeOf(name), flags, limit, used, remaining, resetMillis, refillMillis, windowMillis);
    }
  }

  private placeOf(text: string): number {
    let place = this.places.get(text);
    if (place === undefined) {
      place = this.details.texts.push(text) - 1;
      this.places.set(text, place);
    }
    return place;
  }
}

export class DetailsReader {
  private readonly details: Details;
  private at = 0;

  constructor(details: Details) {
    this.details = details;
  }

  /** Call it for each verdict of the batch in turn. */
  complete(place: number, verdict: Verdict): void {
    const { cells, texts } = this.details;
    if (cells[this.at] !== place) return;
    const count = cells[this.at + 2];
    verdict.suffix = texts[cells[this.at + 1]] ?? '';
    this.at += 3;
    if (count < 0) return;
    const limits: Reading[] = [];
    for (; limits.length < count && this.at < cells.length; this.at += READING_CELLS) {
      const { at } = this;
      const flags = cells[at + 1];
      limits.push({
        name: texts[cells[at]],
        allowed: (flags & Flag.allowed) !== 0,
        limit: small(cells[at + 2]),
        used: cells[at + 3],
        remaining: small(cells[at + 4]),
        resetMillis: small(cells[at + 5]),
        refillMillis: small(cells[at + 6]),
        windowMillis: small(cells[at + 7]),
        shadow: (flags & Flag.shadow) !== 0,
        unlisted: (flags & Flag.unlisted) !== 0,
        slots: (flags & Flag.slots) !== 0,
      });
    }
    verdict.limits = limits;
  }
}
