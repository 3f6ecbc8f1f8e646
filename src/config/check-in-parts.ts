import { z } from 'zod';
import type { Steps } from '../base/steps.js';
import { valuesByName } from './by-name.js';
import { checkWhole, FAILED, type Findings, parse } from './check-whole.js';
import {
  CHECKED,
  conform,
  definitionOf,
  fieldNamed,
  GIVEN_TWICE,
  MAX_PROBLEMS,
  type Path,
  type Schema,
  warnOfUnknown,
} from './conform.js';
import { asLarge, type Large, ListBuilder, preview } from './large-values.js';

// Zod checks a value in one step, and goes on past any number of faults. So a large value is given to it in parts.

export function* check(schema: Schema, value: unknown, path: Path, found: Findings): Steps<unknown> {
  const large = asLarge(value);
  return large ? yield* checkLarge(schema, large, path, found) : checkWhole(schema, value, path, found);
}

const SCALARS = new Set(['string', 'number', 'boolean', 'enum', 'literal', 'null']);

/** A copy of a schema with some of its definition replaced. Its refinements stay. */
const changed = (schema: Schema, changes: object): Schema =>
  z.core.clone(schema, z.core.util.mergeDefs(schema._zod.def, changes));

/** The list or object inside a schema's wrappers, and the way to put the same wrappers around another. */
interface Unwrapped {
  readonly core: Schema;
  wrap(core: Schema): Schema;
}

/** Undefined if the schema takes no list, or no object. */
function unwrap(schema: Schema, isList: boolean): Unwrapped | undefined {
  const definition = definitionOf(schema);
  const through = (field: string, inner: Schema): Unwrapped | undefined => {
    const found = unwrap(inner, isList);
    return found && { core: found.core, wrap: (core) => changed(schema, { [field]: found.wrap(core) }) };
  };
  const itself: Unwrapped = { core: schema, wrap: (core) => core };
  switch (definition.type) {
    case 'optional':
    case 'nullable':
    case 'default':
    case 'prefault':
      return through('innerType', definition.innerType);
    case 'pipe':
      if (valuesByName.has(definition.in)) return isList ? undefined : itself;
      // A step before the check is there to rewrite a single value, and so has nothing to do for a large one.
      if (definitionOf(definition.in).type === 'transform') return through('out', definition.out);
      return through('in', definition.in);
    case 'union': {
      const fitting = definition.options.flatMap((option) => unwrap(option, isList) ?? []);
      if (fitting.length !== 1) return fitting.length > 1 ? itself : undefined;
      const [{ core, wrap }] = fitting;
      return { core, wrap: (inner) => changed(schema, { options: [wrap(inner)] }) };
    }
    case 'array':
      return isList ? itself : undefined;
    case 'object':
    case 'record':
      return isList ? undefined : itself;
    default:
      return SCALARS.has(definition.type) ? undefined : itself;
  }
}

/** Checks the parts one by one, and then gives Zod the results, with a schema that does not look into them again. */
function* checkLarge(schema: Schema, large: Large, path: Path, found: Findings): Steps<unknown> {
  const unwrapped = unwrap(schema, large.isList);
  if (unwrapped === undefined) return checkWhole(schema, preview(large), path, found);
  const { core, wrap } = unwrapped;
  const definition = definitionOf(core);
  const finish = (shallow: Schema, parts: unknown): unknown =>
    parts === FAILED ? FAILED : parse(wrap(shallow), parts, undefined, path, found);

  if (definition.type === 'object')
    return yield* checkFields(unwrapped, definition.shape, large, path, found);
  if (definition.type === 'array') {
    const items = yield* checkEach(
      definition.element,
      large,
      path,
      found,
      (_, item) => item,
      maxLengthOf(core),
    );
    return finish(changed(core, { element: CHECKED }), items);
  }
  if (definition.type === 'record') {
    const pairs = yield* checkEach(definition.valueType, large, path, found, (name, item) => [name, item]);
    return finish(
      changed(core, { valueType: CHECKED }),
      pairs === FAILED ? pairs : Object.fromEntries(pairs),
    );
  }
  const named = definition.type === 'pipe' ? valuesByName.get(definition.in) : undefined;
  if (named === undefined) return checkWhole(schema, large.whole(), path, found);
  const names = new ListBuilder<string>();
  const keep = (name: string | number, item: unknown): unknown => {
    names.push(String(name).trim());
    return item;
  };
  const values = yield* checkEach(named.values, large, path, found, keep, named.most);
  return finish(
    changed(core, { in: CHECKED, out: CHECKED }),
    values === FAILED ? values : { names: names.finish(), values },
  );
}

function maxLengthOf(list: Schema): number {
  const checks = (list._zod.def.checks ?? []).map((each) => (each as z.core.$ZodChecks)._zod.def);
  return Math.min(...checks.map((each) => (each.check === 'max_length' ? each.maximum : Infinity)));
}

/** Reads no further than one past `most`, which is enough for the schema to refuse. */
function* checkEach<T>(
  schema: Schema,
  large: Large,
  path: Path,
  found: Findings,
  keep: (name: string | number, item: unknown) => T,
  most = Infinity,
): Steps<T[] | typeof FAILED> {
  const kept = new ListBuilder<T>();
  let failed = false;
  let count = 0;
  for (const [name, value] of large.entries()) {
    const item = yield* check(schema, value, [...path, name], found);
    if (found.enough(found)) return FAILED;
    failed ||= item === FAILED;
    if (!failed) kept.push(keep(name, item));
    if (++count > most) break;
    if (count % 16 === 0) yield;
  }
  yield;
  return failed ? FAILED : kept.finish();
}

function* checkFields(
  { core, wrap }: Unwrapped,
  known: z.core.$ZodShape,
  large: Large,
  path: Path,
  found: Findings,
): Steps<unknown> {
  const fields = Object.keys(known);
  const shape = { ...known };
  /** By field, for the last name that spells it. */
  const given = new Map<string, [string, unknown]>();
  for (const [key, value] of large.entries()) {
    const name = String(key);
    const field = fieldNamed(name, fields);
    if (field === undefined) warnOfUnknown(name, fields, path, found.warnings);
    else {
      if ((given.get(field)?.[0] ?? name) !== name && found.warnings.length < MAX_PROBLEMS)
        found.warnings.push({ path: [...path, name], message: GIVEN_TWICE });
      given.set(field, [name, value]);
    }
    if (found.enough(found)) return FAILED;
    yield;
  }
  for (const [field, entry] of given) {
    const part = asLarge(entry[1]);
    if (part === undefined) continue;
    entry[1] = yield* checkLarge(known[field], part, [...path, entry[0]], found);
    if (found.enough(found)) return FAILED;
    shape[field] = CHECKED;
  }
  const written = Object.fromEntries(given.values());
  const conformed = conform(z.object(shape), written, path, found.warnings);
  if (!Object.values(written).includes(FAILED))
    return parse(wrap(changed(core, { shape })), conformed, written, path, found);
  // The other fields may have faults of their own. Refinements cannot run without the part that failed.
  parse(z.object(shape), conformed, written, path, found);
  return FAILED;
}
