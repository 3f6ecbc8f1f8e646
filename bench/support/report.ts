import { median, type Row } from './scenario.js';

export const figure = (value: number): string =>
  value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export function ratioOf({ value, against, ratios }: Row): number | undefined {
  if (against?.value === undefined) return undefined;
  return ratios === undefined ? value / against.value : median(ratios);
}

/** Undefined when the row has no target, or its peer was skipped. */
export function meetsTarget(row: Row): boolean | undefined {
  const measured = row.against ? ratioOf(row) : row.value;
  if (measured === undefined || (row.atLeast ?? row.atMost) === undefined) return undefined;
  return measured >= (row.atLeast ?? 0) && measured <= (row.atMost ?? Infinity);
}

/** The rows as a Markdown table, which reads well in a terminal too. */
export function table(rows: readonly Row[]): string {
  const lines = rows.map((row) => {
    const { work, value, unit, against, ratios = [], atLeast, atMost } = row;
    const ratio = ratioOf(row);
    const bound = atLeast === undefined ? `≤ ${atMost}` : `≥ ${atLeast}`;
    const met = meetsTarget(row);
    return [
      work,
      `${figure(value)} ${unit}`,
      against ? `${against.name}: ${against.value === undefined ? 'skipped' : figure(against.value)}` : '',
      ratio === undefined ? '' : `${ratio.toFixed(2)}×`,
      ratios.length > 1 ? `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}` : '',
      met === undefined ? '' : `${bound}${against ? '×' : ` ${unit}`}${met ? '' : ', MISSED'}`,
    ];
  });
  const head = ['Work', 'Weir', 'Against', 'Ratio', 'Over the rounds', 'Target'];
  const widths = head.map((_, column) => Math.max(...[head, ...lines].map((line) => line[column].length)));
  const format = (cells: string[]): string =>
    `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [head, widths.map((width) => '-'.repeat(width)), ...lines].map(format).join('\n');
}
