import { z } from 'zod';
import { isObject, type Schema } from './conform.js';

/** The arguments of each `columnsByName`, by the first half of its pipe, which `refine` and `describe` keep. */
export const valuesByName = new WeakMap<Schema, { values: Schema; most: number }>();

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
