const EXACT = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const SMALL = new Intl.NumberFormat('en', { maximumSignificantDigits: 2 });
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const TIME_UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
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

/** In two units at the most, rounded up: `400ms`, `59m12s`, `2d3h`. */
export function duration(millis: number): string {
  const place = TIME_UNITS.findIndex(([, size]) => millis >= size);
  if (place < 0) return `${Math.ceil(millis)}ms`;
  const [, smallest] = TIME_UNITS[place + 1] ?? TIME_UNITS[place];
  let left = Math.ceil(millis / smallest) * smallest;
  const parts = TIME_UNITS.map(([unit, size]) => {
    const count = Math.floor(left / size);
    left %= size;
    return count > 0 ? `${count}${unit}` : '';
  });
  return parts.join('');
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
