import { type Format, namesOf, plainName, UNFINISHED, type Values } from './fields.js';

/** The spellings that are remembered at each level, as some logs use ids for names. */
const MAX_SPELLINGS = 1000;

/** A level of an object that leads to a wanted field. `request.client_ip` may be one level or two. */
class Level {
  /** For each wanted field, how good a name this is for it; -1 if it is none. */
  readonly ranks: readonly number[];
  private readonly path: string;
  private readonly names: readonly string[][];
  private readonly below = new Map<string, Level | null>();

  constructor(path: string, names: readonly string[][]) {
    this.path = path;
    this.names = names;
    this.ranks = names.map((each) => each.indexOf(path));
  }

  child(name: string): Level | null {
    let level = this.below.get(name);
    if (level === undefined) {
      const path = this.path + plainName(name);
      const leads = path !== this.path && this.names.flat().some((each) => each.startsWith(path));
      level = leads ? new Level(path, this.names) : null;
      if (this.below.size < MAX_SPELLINGS) this.below.set(name, level);
    }
    return level;
  }
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function collect(object: Record<string, unknown>, level: Level, values: Values, best: number[]): void {
  for (const name in object) {
    const child = level.child(name);
    if (child === null) continue;
    const value = object[name];
    if (isObject(value)) collect(value, child, values, best);
    else if (value !== null && value !== '') {
      for (let field = 0; field < values.length; field++) {
        const rank = child.ranks[field];
        if (rank < 0 || rank >= best[field]) continue;
        best[field] = rank;
        values[field] = textOf(value);
      }
    }
  }
}

/** Caddy writes each header as a list. */
const textOf = (value: unknown): string =>
  Array.isArray(value) ? value.filter((item) => typeof item !== 'object').join(', ') : String(value);

/** The objects in a line, which may be a part of a JSON array. */
function objectsIn(line: string): Record<string, unknown>[] | undefined {
  const plain = line.startsWith('{') && line.endsWith('}') && !line.includes('},{"');
  try {
    if (plain) return [JSON.parse(line)];
    const list: unknown[] = JSON.parse(`[${line.trim().replace(/^[[,]|[\],]$/g, '')}]`);
    return list.every(isObject) ? list : undefined;
  } catch {
    return undefined;
  }
}

/** An indented object begins with a brace alone, and ends with one that is as far in. */
function isUnfinished(text: string): boolean {
  const indent = /^([ \t]*)\[?\{\s*?(\n|$)/.exec(text)?.[1];
  return indent !== undefined && !text.includes(`\n${indent}}`);
}

export const isJson = (line: string): boolean => /^\s*(\[\s*)?\{\s*("|$)/.test(line);

/** One JSON object a line, as Caddy and Envoy write, or an array of them. */
export function jsonFormat(wanted: readonly string[], head: readonly string[]): Format {
  const root = new Level('', wanted.map(namesOf));
  const valuesOf = (object: Record<string, unknown>): Values => {
    const values: Values = wanted.map(() => undefined);
    const best = wanted.map(() => 1000);
    collect(object, root, values, best);
    return values;
  };
  const names = head.flatMap((line) => objectsIn(line) ?? []).flatMap(Object.keys);
  return {
    fields: [...new Set(names)],
    headerLines: 0,
    read: (line) =>
      isUnfinished(line) ? UNFINISHED : (objectsIn(line)?.map(valuesOf) ?? 'not a JSON object'),
  };
}
