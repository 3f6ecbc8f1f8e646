import { plainName, type Values } from './fields.js';

/** The spellings that are remembered at each level, as some logs use ids for names. */
const MAX_SPELLINGS = 1000;

/** A level of an object that leads to a wanted field. `request.client_ip` may be one level or two. */
export class Level {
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

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function collect(object: Record<string, unknown>, level: Level, values: Values, best: number[]): void {
  for (const name in object) {
    const child = level.child(name);
    if (child === null) continue;
    const value = object[name];
    if (isObject(value)) collect(value, child, values, best);
    else if (value !== null && textOf(value) !== '') {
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

/** The best value that an object has for each wanted field. */
export function valuesOf(object: Record<string, unknown>, root: Level): Values {
  const values: Values = root.ranks.map(() => undefined);
  const best = root.ranks.map(() => Number.MAX_SAFE_INTEGER);
  collect(object, root, values, best);
  return values;
}
