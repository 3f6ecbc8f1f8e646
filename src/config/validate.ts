import { z } from 'zod';
import { quote } from '../base/failure.js';
import { describeRange } from '../base/text.js';
import {
  asWritten,
  CHECKED,
  conform,
  definitionOf,
  fieldNamed,
  GIVEN_TWICE,
  isObject,
  MAX_PROBLEMS,
  type Path,
  type Problem,
  type Schema,
  warnOfUnknown,
} from './conform.js';
import { asLarge, type Large, ListBuilder, preview } from './large-values.js';

export { GIVEN_TWICE, MAX_PROBLEMS, type Problem } from './conform.js';

export type Validated<T> = { warnings: Problem[] } & (
  | { value: T; errors?: undefined }
  | { errors: Problem[] }
);

/** A whole number in a range, with one message for every way of missing it. */
export function whole(min: number, max: number, wanted = describeRange(min, max)): z.ZodInt {
  const error = ({ input }: { input?: unknown }): string =>
    input === undefined ? `is missing; give ${wanted}` : `must be ${wanted}, not ${quote(input)}`;
  return z.int({ error, abort: true }).min(min, { error }).max(max, { error });
}

/** A path as `keys[2].window_millis`. */
export function describePath(path: Path): string {
  return path
    .map((part) =>
      typeof part === 'string' && /^[\w$-]{1,64}$/.test(part) ? `.${part}` : `[${quote(part)}]`,
    )
    .join('')
    .replace(/^\./, '');
}

/** The arguments of each `columnsByName`, by the first half of its pipe, which `refine` and `describe` keep. */
const valuesByName = new WeakMap<Schema, { values: Schema; most: number }>();

/** An object's entries as two lists, which take under half the memory of pairs. */
export interface Columns<T> {
  readonly names: string[];
  readonly values: T[];
}

/** An object whose field names are users' text, as pairs. Zod's records drop a field named `__proto__`. */
export function byName<S extends z.ZodType>(values: S, most = 10_000) {
  return columnsByName(values, most)
    .transform((read) => read.names.map((name, index) => [name, read.values[index]] as const))
    .refine((pairs) => pairs.length <= most, { error: 'has too many entries; send fewer', abort: true });
}

/** The same, for an object of any length. It is read no further than one entry past `most`. */
export function columnsByName<S extends z.ZodType>(values: S, most = Infinity) {
  const escaped = (input: unknown): unknown =>
    isObject(input)
      ? Object.fromEntries(
          Object.entries(input).map(([name, value]) => [name.replace(/^ *__proto__$/, ' $&'), value]),
        )
      : input;
  const record = z.preprocess(escaped, z.record(z.string(), values));
  valuesByName.set(record, { values, most });
  return record.transform(
    (read): Columns<z.output<S>> => ({
      names: Object.keys(read).map((name) => name.trim()),
      values: Object.values(read),
    }),
  );
}

/**
 * Checks what people write against a strict schema. Field names and enum values match in any case, snake or
 * camel; numbers and booleans may be in quotes; null is absent; an unknown field is a warning. It takes time in
 * proportion to the input, and stops at `MAX_PROBLEMS` errors.
 */
export function validate<S extends z.ZodType>(schema: S, input: unknown): Validated<z.output<S>> {
  const steps = validateInSteps(schema, input);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** `validate` in short steps, between which a thread may do other work. It ends early once it has found `enough`. */
export function* validateInSteps<S extends z.ZodType>(
  schema: S,
  input: unknown,
  enough = ({ errors }: Findings): boolean => errors.length >= MAX_PROBLEMS,
): Steps<Validated<z.output<S>>> {
  const found: Findings = { errors: [], warnings: [], enough };
  const value = (yield* check(schema, input, [], found)) as z.output<S>;
  const { errors, warnings } = found;
  return value === FAILED ? { errors, warnings } : { value, warnings };
}

export type Steps<T> = Generator<void, T>;

export interface Findings {
  readonly errors: Problem[];
  readonly warnings: Problem[];
  enough(found: Findings): boolean;
}

const FAILED = Symbol('failed');

function* check(schema: Schema, value: unknown, path: Path, found: Findings): Steps<unknown> {
  const large = asLarge(value);
  return large ? yield* checkLarge(schema, large, path, found) : checkWhole(schema, value, path, found);
}

function checkWhole(schema: Schema, value: unknown, path: Path, found: Findings): unknown {
  return parse(schema, conform(schema, value, path, found.warnings), value, path, found);
}

function parse(schema: Schema, value: unknown, written: unknown, path: Path, { errors }: Findings): unknown {
  // Zod is several times slower when given options, so the wording is asked for only once there is a fault.
  let result = z.safeParse(schema, value);
  if (!result.success) result = z.safeParse(schema, value, { error: describeIssue });
  if (result.success) return result.data;
  for (const issue of result.error.issues.slice(0, MAX_PROBLEMS - errors.length))
    errors.push({ path: [...path, ...asWritten(written, issue.path as Path)], message: issue.message });
  return FAILED;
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

const TYPE_NAMES: Record<string, string> = {
  array: 'a list',
  boolean: 'true or false',
  int: 'a whole number',
  number: 'a number',
  object: 'an object',
  record: 'an object',
  string: 'text',
};

function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  let wanted: string | undefined;
  if (issue.code === 'invalid_type') wanted = TYPE_NAMES[issue.expected] ?? issue.expected;
  if (issue.code === 'invalid_value') wanted = `one of ${issue.values.join(', ')}`;
  if (wanted === undefined) return undefined;
  return issue.input === undefined
    ? `is missing; give ${wanted}`
    : `must be ${wanted}, not ${quote(issue.input)}`;
}
