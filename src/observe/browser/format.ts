const EXACT = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const SMALL = new Intl.NumberFormat('en', { maximumSignificantDigits: 2 });
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const TIME_UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

/** `0.25`, `12.5`, `1,234`, `1.2M`. */
export function figure(value: number): string {
  if (value < 1) return SMALL.format(value);
  return value < 100_000 ? EXACT.format(value < 100 ? value : Math.round(value)) : COMPACT.format(value);
}

export function percent(part: number, whole: number): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  if (share > 0 && share < 1) return '<1%';
  return share > 99 && share < 100 ? '>99%' : `${Math.round(share)}%`;
}

export function duration(millis: number): string {
  const [unit, size] = TIME_UNITS.find(([, size]) => millis >= size) ?? ['ms', 1];
  return `${EXACT.format(millis / size)} ${unit}`;
}

export const timeOfDay = (epochMillis: number): string => new Date(epochMillis).toLocaleTimeString('en-GB');

export const dateOf = (time: string): string =>
  new Date(time).toLocaleDateString('en-GB', { day: 'numeric', month: 'short' });

export const dateAndTime = (epochMillis: number): string =>
  new Date(epochMillis).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'short' });

export const words = (name: string): string => name.toLowerCase().replaceAll('_', ' ');

export const counted = (count: number, noun: string): string =>
  `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
