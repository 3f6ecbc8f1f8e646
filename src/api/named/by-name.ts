import { z } from 'zod';

/** An object whose field names are users' text, as pairs. Zod's records drop a field named `__proto__`. */
export function byName<S extends z.ZodType>(values: S) {
  const escaped = (input: unknown): unknown =>
    typeof input === 'object' && input !== null && !Array.isArray(input)
      ? Object.fromEntries(
          Object.entries(input).map(([name, value]) => [name.replace(/^ *__proto__$/, ' $&'), value]),
        )
      : input;
  return z
    .preprocess(escaped, z.record(z.string(), values))
    .transform((record) => Object.entries(record).map(([name, value]) => [name.trim(), value] as const));
}
