import { columnOf, type Format, UNFINISHED } from './fields.js';
import { looksLikeTime } from './times.js';

const SEPARATORS = [',', ';', '\t', '|'];
/** The header may stand this far down, under titles and notes. */
const MAX_HEADER_LINES = 50;
const BAD_QUOTE = 'a quote is out of place';

type Split = (line: string) => string[] | string | typeof UNFINISHED;

/** Splits a row as RFC 4180 says, but allows spaces around a quoted cell, and a quote inside a plain one. */
function splitter(separator: string): Split {
  const cell = new RegExp(`(?: *"([^"]*(?:""[^"]*)*)" *|(?! *")([^${separator}]*))([${separator}]|$)`, 'y');
  const openCell = / *"[^"]*(?:""[^"]*)*$/y;
  return (line) => {
    if (!line.includes('"')) return line.split(separator);
    const cells: string[] = [];
    for (let at = 0; ; at = cell.lastIndex) {
      cell.lastIndex = at;
      const match = cell.exec(line);
      if (match === null) {
        openCell.lastIndex = at;
        return openCell.test(line) ? UNFINISHED : BAD_QUOTE;
      }
      cells.push(match[2] ?? match[1].replaceAll('""', '"'));
      if (match[3] === '') return cells;
    }
  };
}

interface Header {
  readonly split: Split;
  readonly columns: string[];
  /** How many lines come before the first row. */
  readonly lines: number;
}

const filled = (cells: readonly string[]): number => cells.filter((cell) => cell.trim() !== '').length;

/** Each way to read one of the first lines as two cells or more, from the top, and the most cells first. */
function candidates(head: readonly string[]): Header[] {
  const splits = SEPARATORS.map(splitter);
  return head.slice(0, MAX_HEADER_LINES).flatMap((line, index) =>
    splits
      .flatMap((split) => {
        const columns = split(line);
        return Array.isArray(columns) && filled(columns) > 1 ? { split, columns, lines: index + 1 } : [];
      })
      .sort((a, b) => b.columns.length - a.columns.length),
  );
}

/** A table with no header: its columns go by number, and if it has only two, the one that is no time is the key. */
function unnamed({ split, columns, lines }: Header): Header {
  const time = columns.findIndex(looksLikeTime);
  const nameOf = (_: string, place: number): string => {
    if (place === time) return 'time';
    return filled(columns) === 2 && columns[place].trim() !== '' ? 'key' : String(place + 1);
  };
  return { split, columns: columns.map(nameOf), lines: lines - 1 };
}

function findHeader(head: readonly string[], timeField: string): Header | undefined {
  const all = candidates(head);
  const hasTime = ({ columns }: Header): boolean => columns.some(looksLikeTime);
  const named = all.find((each) => !hasTime(each) && columnOf(timeField, each.columns) >= 0);
  if (named) return named;
  const row = all.find(hasTime);
  if (!row) return all[0];
  const above = all.findLast(({ split, lines }) => split === row.split && lines < row.lines);
  if (above?.columns.length !== row.columns.length) return unnamed(row);
  return above;
}

/** CSV, with commas, semicolons, tabs or bars. The first wanted field is the time. */
export function tableFormat(wanted: readonly string[], head: readonly string[]): Format | undefined {
  const header = findHeader(head, wanted[0]);
  if (header === undefined) return undefined;
  const { split, columns, lines } = header;
  const places = wanted.map((field) => columnOf(field, columns));
  return {
    fields: columns.map((name) => name.trim()).filter(Boolean),
    headerLines: lines,
    read(line) {
      const cells = split(line);
      if (!Array.isArray(cells)) return cells;
      // Files that were joined repeat their header.
      if (places[0] >= 0 && cells[places[0]] === columns[places[0]]) return [];
      // A separator that is not quoted would move the later cells into the wrong columns.
      if (cells.length > columns.length && filled(cells.slice(columns.length)) > 0)
        return 'more cells than the header';
      return [places.map((place) => (place < 0 ? undefined : cells[place]))];
    },
  };
}
