import { invalidArgument, quote } from '../base/failure.js';
import { describeRange, parseWhole } from '../base/text.js';

export function wholeOption(flag: string, text: string, min: number, max: number): number {
  const value = parseWhole(text.trim(), min, max);
  if (value !== undefined) return value;
  throw invalidArgument(`${flag} must be ${describeRange(min, max)}, not ${quote(text)}.`);
}

/** The items of a flag that may be repeated, or hold a list. */
export const listOption = (texts: readonly string[] = []): string[] =>
  texts.flatMap((text) => text.split(',')).flatMap((item) => item.trim() || []);

/** Likewise for rates. Each ends in a letter, so the comma in `1,000/h` parts nothing. */
export const ratesOption = (texts: readonly string[]): string[] =>
  texts.flatMap((text) => text.split(/(?<=[a-z])\s*,/i)).map((rate) => rate.trim());
