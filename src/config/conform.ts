import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { parseBoolean } from '../base/text.js';

// People write a field as `maxRequests` or `max_requests`, and a number as 5 or "5". Zod is given one spelling.

export type Path = readonly (string | number)[];

export interface Problem {
  /** Field names as the user spelled them. */
  readonly path: Path;
  readonly message: string;
  /** A warning that release 0.1.0 did not give for the same file. It does not fail `weir check`. */
  readonly isHint?: boolean;
}

/** How deep lists and objects may be nested in a body or a file. */
export const MAX_DEPTH = 64;
/** The most errors, and the most warnings, that one input is searched for. */
export const MAX_PROBLEMS = 100;
export const GIVEN_TWICE = 'is given twice; the last one counts';
/** Longer text is no field name, enum value or number, and is not worth reading as one. */
const MAX_WORD = 256;

/** Stands in a schema for a part that has been checked already. */
export const CHECKED = z.any();

export type Schema = z.core.$ZodType;

/** Switching on a definition's type is several times faster than `instanceof`, which Zod redefines. */
export const definitionOf = (schema: Schema) => (schema as z.core.$ZodTypes)._zod.def;

export const fold = (name: string): string =>
  name.length > MAX_WORD ? name : name.toLowerCase().replace(/[\s_-]/g, '');

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The one of `fields` that a name spells, in any case, snake or camel. */
export function fieldNamed(name: string, fields: readonly string[]): string | undefined {
  if (fields.includes(name)) return name;
  const folded = fold(name);
  return fields.find((field) => fold(field) === folded);
}

/** A path of the schema's field names, in the input's spelling. */
export function asWritten(input: unknown, path: Path): Path {
  let value = input;
  return path.map((part) => {
    const names = isObject(value) && !Object.hasOwn(value, part) ? Object.keys(value) : [];
    const written = names.findLast((name) => fold(name) === fold(String(part))) ?? part;
    value = (value as Record<string, unknown> | undefined)?.[written];
    return written;
  });
}

/** The value in the schema's own spelling, without the fields that it does not know. */
export function conform(schema: Schema, value: unknown, path: Path, warnings: Problem[]): unknown {
  if (schema === CHECKED) return value;
  const definition = definitionOf(schema);
  switch (definition.type) {
    case 'nullable':
      return value === null ? null : conform(definition.innerType, value, path, warnings);
    case 'optional':
    case 'default':
    case 'prefault':
      return conform(definition.innerType, value, path, warnings);
    case 'pipe': {
      const read = definitionOf(definition.in).type === 'transform' ? definition.out : definition.in;
      return conform(read, value, path, warnings);
    }
  }
  if (value === null || value === undefined) return undefined;
  if (definition.type === 'string')
    return typeof value === 'number' && Number.isSafeInteger(value) ? String(value) : value;
  if (definition.type === 'union') {
    for (const option of definition.options) {
      const doubts: Problem[] = [];
      const reading = conform(option, value, path, doubts);
      if (!z.safeParse(option, reading).success) continue;
      warnings.push(...doubts.slice(0, MAX_PROBLEMS - warnings.length));
      return reading;
    }
    return value;
  }
  if (typeof value === 'string') return conformText(schema, value.trim());
  if (definition.type === 'array' && Array.isArray(value))
    return value.map((item, index) => conform(definition.element, item, [...path, index], warnings));
  if (!isObject(value)) return value;
  if (definition.type === 'record') {
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [
        name,
        conform(definition.valueType, item, [...path, name], warnings),
      ]),
    );
  }
  return definition.type === 'object' ? conformObject(definition.shape, value, path, warnings) : value;
}

function conformText(schema: Schema, text: string): unknown {
  if (text.length > MAX_WORD) return text;
  if (/^(|~|null)$/i.test(text)) return undefined;
  if (schema instanceof z.ZodEnum)
    return schema.options.find((option) => fold(String(option)) === fold(text)) ?? text;
  if (schema instanceof z.ZodBoolean) {
    return /^(yes|on|no|off)$/i.test(text)
      ? /^(yes|on)$/i.test(text)
      : (parseBoolean(text.toLowerCase()) ?? text);
  }
  if (!(schema instanceof z.ZodNumber)) return text;
  // To some, 10.000 is ten thousand.
  if (schema.isInt && /^\d{1,3}\.\d{3}$/.test(text)) return text;
  return /^[+-]?(\d+(_\d+)*(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)
    ? Number(text.replaceAll('_', ''))
    : text;
}

function conformObject(
  shape: z.core.$ZodShape,
  value: Record<string, unknown>,
  path: Path,
  warnings: Problem[],
): unknown {
  const fields = Object.keys(shape);
  const result: Record<string, unknown> = {};
  for (const name of Object.keys(value)) {
    const field = fieldNamed(name, fields);
    if (field === undefined) {
      warnOfUnknown(name, fields, path, warnings);
      continue;
    }
    const at = [...path, name];
    if (Object.hasOwn(result, field) && warnings.length < MAX_PROBLEMS)
      warnings.push({ path: at, message: GIVEN_TWICE });
    result[field] = conform(shape[field], value[name], at, warnings);
  }
  return result;
}

export function warnOfUnknown(
  name: string,
  fields: readonly string[],
  path: Path,
  warnings: Problem[],
): void {
  if (warnings.length < MAX_PROBLEMS)
    warnings.push({ path: [...path, name], message: `is not a known field${suggestion(name, fields)}` });
}

/** Ends a sentence about a name that is none of `fields`. */
export function suggestion(name: string, fields: readonly string[]): string {
  const start = name.slice(0, 64).toLowerCase();
  const longer = fields.filter((field) => field.startsWith(start));
  if (longer.length > 1) return `; did you mean ${longer.join(' or ')}?`;
  const related = fields.filter(
    (field) => field.startsWith(start) || distance(start, field.toLowerCase()) <= field.length / 2,
  );
  if (related.length > 0) return `; did you mean ${closest(start, related)}?`;
  return fields.length > 0 ? `; the fields here are ${fields.join(', ')}` : '; leave it out';
}
