import {
  ambiguousNumber,
  formatDuration,
  readDuration,
  type Unreadable,
  varyingPeriod,
} from '../base/duration.js';
import { quote } from '../base/failure.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS, MIN_WINDOW_MILLIS } from '../limits/limit.js';

export interface Rate {
  readonly limit: number;
  /** Milliseconds, or a period that only the calendar can measure. */
  readonly window: number | 'month' | 'year';
}

const MAX_LENGTH = 100;
const RATE =
  /^(\d(?:[\d.,_'’ ]*\d)?)(k|m)? ?(?:r|reqs?|requests?|calls?|hits?|times)? ?(?:\/|(?:per|an?|every|each|in) |(?<=r)p(?=[smhd]$)) ?(.+)$/i;
/** Digits in threes, with the same mark between all groups. */
const GROUPED = /^[1-9]\d{0,2}([,_'’ ])\d{3}(\1\d{3})*$/;

function readAmount(digits: string, suffix: string | undefined, written: string): number | Unreadable {
  const plain = GROUPED.test(digits) ? digits.replace(/\D/g, '') : digits;
  const ambiguous = ambiguousNumber(plain, written);
  if (ambiguous) return ambiguous;
  // Leading zeros are what is left of a number that a comma has split.
  const readable = /^(0|[1-9]\d*)(\.\d+)?$/.test(plain) && suffix !== 'm';
  if (!readable) return { problem: `needs a plain whole number, as in 1000/h, not ${quote(written)}` };
  const amount = Number(`${plain}e${suffix === undefined ? 0 : suffix === 'M' ? 6 : 3}`);
  if (amount > MAX_UNITS) return { problem: `can allow at most ${MAX_UNITS}, not ${quote(written)}` };
  if (Number.isInteger(amount)) return amount;
  return {
    problem: `needs a whole number, not ${quote(written)}; lengthen the window, as in 1/2s for 0.5/s`,
  };
}

function readWindow(text: string, written: string): Rate['window'] | Unreadable {
  const period = varyingPeriod(text.replace(/^1 ?/, ''));
  if (period !== undefined) return period;
  const millis = readDuration(/^[\d.]/.test(text) ? text : `1${text}`, written);
  if (typeof millis !== 'number' || (millis >= MIN_WINDOW_MILLIS && millis <= MAX_WINDOW_MILLIS))
    return millis;
  const range = `${formatDuration(MIN_WINDOW_MILLIS)} to ${formatDuration(MAX_WINDOW_MILLIS)}`;
  return { problem: `needs a window from ${range}, not ${quote(written)}` };
}

function whyNoRate(text: string, written: string): string {
  if (/^\d+$/.test(text)) {
    const comma =
      text.length <= 3 ? '. A comma ends an item inside [ ] or { }, so write 1,000/h as 1000/h' : '';
    return `needs a window, as in ${text}/s or ${text}/h${comma}`;
  }
  const unit = /^\d[\d,]*[kM]? ([a-z]{2,32}) ?(\/|per )/i.exec(text)?.[1];
  const advice = unit === undefined ? '' : `; to count ${unit}, leave the word out and add unit: ${unit}`;
  return `must be a rate such as 10/s or 1000/15m, not ${quote(written)}${advice}`;
}

/** Reads a rate as people type it: `10/s`, `1,000 per hour`, `5 / 15 min`, `10 r/s`, `200k/m`. */
export function readRate(written: string): Rate | Unreadable {
  const text = written.length > MAX_LENGTH ? '' : written.trim().replace(/\s+/g, ' ');
  // In `60 RPM` the capital can only mean minutes.
  const match = RATE.exec(text.replace(/RPM$/, 'rpm'));
  if (match === null) return { problem: whyNoRate(text, written) };
  if (/\/.*\/|\bper\b.*\bper\b/i.test(text)) {
    return { problem: `holds more than one rate in ${quote(written)}; make a list, as in [10/s, 1000/h]` };
  }
  const limit = readAmount(match[1], match[2], written);
  if (typeof limit === 'object') return limit;
  const window = readWindow(match[3], written);
  return typeof window === 'object' ? window : { limit, window };
}
