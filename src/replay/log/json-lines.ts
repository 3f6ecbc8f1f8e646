import { type Format, namesOf, UNFINISHED } from './fields.js';
import { isObject, Level, valuesOf } from './json-fields.js';
import { Shapes } from './json-shapes.js';

/** An id this long would be rounded as a number, and two users could become one. */
const LONG_NUMBER = /(?<=[^\\]": ?)\d{16,}(?=\s*[,}])/g;

/** The objects in a line, which may be a part of a JSON array. */
function objectsIn(line: string): Record<string, unknown>[] | undefined {
  // A comma may be left before the last brace too.
  const text = line
    .trim()
    .replace(/^[[,]|[\],]$/g, '')
    .replace(/,\s*\}$/, '}');
  try {
    const list: unknown[] = JSON.parse(`[${text.replace(LONG_NUMBER, '"$&"')}]`);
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
  const shapes = new Shapes(root);
  const names = head.flatMap((line) => objectsIn(line) ?? []).flatMap(Object.keys);
  return {
    fields: [...new Set(names)],
    headerLines: 0,
    read(line) {
      const values = shapes.read(line);
      if (values !== undefined) return [values];
      if (isUnfinished(line)) return UNFINISHED;
      const objects = objectsIn(line);
      if (objects?.length === 1) shapes.learn(objects[0], line);
      return objects?.map((object) => valuesOf(object, root)) ?? 'not a JSON object';
    },
  };
}
