import { invalidArgument, quote } from './failure.js';

/** The units, largest first. Weeks are read but never printed, as `30d` says more than `4w2d`. */
const UNITS = [
  { symbol: 'w', millis: 604_800_000, spelling: /^(w|wks?|weeks?)$/ },
  { symbol: 'd', millis: 86_400_000, spelling: /^(d|days?)$/ },
  { symbol: 'h', millis: 3_600_000, spelling: /^(h|hrs?|hours?)$/ },
  { symbol: 'm', millis: 60_000, spelling: /^(m|mins?|minutes?)$/ },
  { symbol: 's', millis: 1000, spelling: /^(s|secs?|seconds?)$/ },
  { symbol: 'ms', millis: 1, spelling: /^(ms|msecs?|millis|milliseconds?)$/ },
];
const PRINTED = UNITS.slice(1);
const PART = /(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)(?:,?\s*(?:and\s+)?(?=[\d.]))?/giy;
const MAX_LENGTH = 100;

/** What is wrong with a text, worded to follow the name of the field that holds it. */
export interface Unreadable {
  readonly problem: string;
}

/** `1.500` is one and a half to some people and fifteen hundred to others. */
export function ambiguousNumber(number: string, written: string): Unreadable | undefined {
  if (!/^[1-9]\d{0,2}\.\d{3}$/.test(number)) return undefined;
  const readings = `${Number(number)} or ${number.replace('.', '')}`;
  return {
    problem: `is ambiguous: in ${quote(written)}, ${number} could be ${readings}; write the one you mean`,
  };
}

/** The calendar period that a word names, if it is one whose length varies. */
export function varyingPeriod(word: string): 'month' | 'year' | undefined {
  if (/^(mo|mon|mths?|months?)$/i.test(word)) return 'month';
  return /^(y|yrs?|years?)$/i.test(word) ? 'year' : undefined;
}

function doubtAbout(parts: RegExpExecArray[], written: string): Unreadable | undefined {
  const [[, number, word]] = parts;
  if (word === 'M' && parts.length === 1) {
    return {
      problem: `is ambiguous: in ${quote(written)}, M could be minutes or months; write min or month`,
    };
  }
  const period = varyingPeriod(word);
  if (period !== undefined) {
    const days = Math.round(Number(number) * (period === 'month' ? 30 : 365));
    return {
      problem: `cannot be ${quote(written)}, as ${period}s differ in length; give days, such as ${days}d`,
    };
  }
  return parts.map((part) => ambiguousNumber(part[1], written)).find(Boolean);
}

/** Adds up the parts, whose units must go from large to small. */
function sum(parts: RegExpExecArray[]): number | undefined {
  let total = 0;
  let previous = Number.POSITIVE_INFINITY;
  for (const [, number, word] of parts) {
    const unit = UNITS.find(({ spelling }) => spelling.test(word.toLowerCase()));
    if (unit === undefined || unit.millis >= previous) return undefined;
    previous = unit.millis;
    total += Number(number) * unit.millis;
  }
  return total;
}

/** The milliseconds in a duration as people type it. `written` is what a message quotes, if the text is part of more. */
export function readDuration(text: string, written = text): number | Unreadable {
  const trimmed = text.length > MAX_LENGTH ? '' : text.trim();
  if (trimmed === '0') return 0;
  if (/^\d+$/.test(trimmed)) {
    return { problem: `needs a unit of time in ${quote(written)}, such as ${trimmed}s or ${trimmed}ms` };
  }
  const parts = [...trimmed.matchAll(PART)];
  const whole = parts.length > 0 && parts.map(([part]) => part).join('') === trimmed;
  const total = whole ? (doubtAbout(parts, written) ?? sum(parts)) : undefined;
  if (total === undefined) {
    return {
      problem: `needs a duration such as 90s or 1h30m (in ms, s, m, h, d or w), not ${quote(written)}`,
    };
  }
  if (typeof total !== 'number') return total;
  const millis = Math.round(total);
  if (Math.abs(total - millis) < 1e-4) return millis;
  return { problem: `must be a whole number of milliseconds, not ${quote(written)}` };
}

/** The milliseconds in `90s`, `1h30m` or `15 minutes`. A `Failure` begins with `what`, the name of the field or flag. */
export function parseDuration(text: string, what = 'The value'): number {
  const millis = readDuration(text);
  if (typeof millis === 'number') return millis;
  throw invalidArgument(`${what} ${millis.problem}.`);
}

/** A duration for a person to read, exact to the millisecond: `1h`, `1h30m`, `1s500ms`. */
export function formatDuration(millis: number): string {
  let left = Math.round(millis);
  let text = '';
  for (const unit of PRINTED) {
    if (left >= unit.millis) text += `${Math.floor(left / unit.millis)}${unit.symbol}`;
    left %= unit.millis;
  }
  return text || '0s';
}

/** A duration in the largest unit that measures it whole: `90m`, `1d`, `2w`. */
export function inLargestUnit(millis: number): string {
  const unit = UNITS.find((each) => millis % each.millis === 0) ?? UNITS[UNITS.length - 1];
  return `${millis / unit.millis}${unit.symbol}`;
}
