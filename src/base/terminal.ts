import { formatDuration } from './duration.js';

/** Control characters, line separators, and the marks that turn the direction of text. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** A user's text on one line, with nothing in it that a terminal would act on. */
export const printable = (text: string): string => text.replace(UNSAFE, escaped);

/** The same for text whose line ends are meant. */
export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

/** JSON leaves some control characters as they are. Escaping those too changes no value. */
export const printableJson = (value: unknown, indent?: number): string =>
  printableLines(JSON.stringify(value, undefined, indent));

export const formatCount = (value: number): string => Math.round(value).toLocaleString('en-US');

export const counted = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;

/** Never 0% of something, nor 100% of less than all. */
export function formatShare(part: number, whole: number): string {
  if (part === 0) return '0%';
  if (part === whole) return '100%';
  const share = (100 * part) / whole;
  if (share < 0.01) return '<0.01%';
  return share > 99.9 ? '>99.9%' : `${share.toFixed(share < 1 ? 2 : 1)}%`;
}

/** A duration in two units at the most, rounded up: `400ms`, `59m12s`, `2d3h`. */
export function formatRoughly(millis: number): string {
  const unit = millis >= 86_400_000 ? 3_600_000 : millis >= 3_600_000 ? 60_000 : millis >= 1000 ? 1000 : 1;
  return formatDuration(Math.ceil(millis / unit) * unit);
}

/** `2024-01-31 10:00:00`, in UTC. */
export const formatTime = (time: number | string): string =>
  new Date(time).toISOString().slice(0, 19).replace('T', ' ');

/** Lines of aligned columns. A heading that begins with `>` is that of a column aligned to the right. */
export function formatTable(headings: readonly string[], rows: readonly (readonly string[])[]): string[] {
  const lines = [
    headings.map((heading) => heading.replace(/^>/, '')),
    ...rows.map((row) => row.map(printable)),
  ];
  const widths = headings.map((_, column) =>
    lines.reduce((widest, cells) => Math.max(widest, cells[column]?.length ?? 0), 0),
  );
  const pad = (cell: string, column: number): string =>
    headings[column].startsWith('>') ? cell.padStart(widths[column]) : cell.padEnd(widths[column]);
  return lines.map((cells) => cells.map(pad).join('  ').trimEnd());
}
