import type { Values } from './fields.js';
import { isObject, type Level } from './json-fields.js';

const MAX_SHAPES = 8;
/** After this many tries to make a shape, no more are made, as a log's lines may all differ. */
const MAX_ATTEMPTS = 100;
const MAX_LINE_LENGTH = 16_384;

const STRING = '"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"';
const NUMBER = '-?\\d[\\d.eE+-]*';
const SCALAR = `(?:${STRING}|${NUMBER}|true|false|null)`;
/** A string with no escapes, alone or as the only item of a list; or a number. Each is a group. */
const CAPTURED = `(?:\\[?"([^"\\\\]*)"\\]?|(${NUMBER})|null)`;

/** An object or a list of any content, nested up to `depth`. */
function nested(depth: number): string {
  const plain = '[^"{}[\\]]*';
  return `[{[]${plain}(?:(?:${STRING}${depth > 1 ? `|${nested(depth - 1)}` : ''})${plain})*[}\\]]`;
}

interface Shape {
  readonly pattern: RegExp;
  /** For each wanted field, the groups that may hold it, best first. */
  readonly groups: readonly number[][];
}

/** The pattern of objects with this one's names in this order. It adds the level of each value that it captures. */
function patternOf(object: Record<string, unknown>, level: Level, captured: Level[]): string {
  const members = Object.entries(object).map(([name, value]) => {
    const child = level.child(name);
    const start = `${JSON.stringify(name).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}: ?`;
    if (child === null) return start + (typeof value === 'object' && value !== null ? nested(4) : SCALAR);
    if (isObject(value)) return start + patternOf(value, child, captured);
    if (child.ranks.every((rank) => rank < 0)) return start + SCALAR;
    captured.push(child);
    return start + CAPTURED;
  });
  return `\\{${members.join(', ?')}\\}`;
}

/**
 * Most lines of a log have the same names in the same order. A regular expression made from one such line picks the
 * wanted values out of the others several times as fast as `JSON.parse`, which reads any line that fits none.
 */
export class Shapes {
  private readonly root: Level;
  private readonly shapes: Shape[] = [];
  private attempts = 0;

  constructor(root: Level) {
    this.root = root;
  }

  read(line: string): Values | undefined {
    if (line.length > MAX_LINE_LENGTH) return undefined;
    for (const { pattern, groups } of this.shapes) {
      const match = pattern.exec(line);
      if (match === null) continue;
      const values: Values = [];
      for (const places of groups) {
        let value: string | undefined;
        for (const place of places) value ||= match[place] || match[place + 1];
        values.push(value);
      }
      return values;
    }
    return undefined;
  }

  learn(object: Record<string, unknown>, line: string): void {
    if (this.shapes.length === MAX_SHAPES || line.length > MAX_LINE_LENGTH || ++this.attempts > MAX_ATTEMPTS)
      return;
    const captured: Level[] = [];
    const pattern = new RegExp(`^${patternOf(object, this.root, captured)}$`);
    const groups = this.root.ranks.map((_, field) =>
      captured
        .map(({ ranks }, place) => ({ rank: ranks[field], group: 1 + 2 * place }))
        .filter(({ rank }) => rank >= 0)
        .sort((a, b) => a.rank - b.rank)
        .map(({ group }) => group),
    );
    if (pattern.test(line)) this.shapes.push({ pattern, groups });
  }
}
