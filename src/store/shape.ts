// Checks of a stored record's shape. Workers read records, and zod would add to each one's memory and start.

/** Says whether a parsed record is a `T`. */
export type Shape<T> = (value: unknown) => value is T;

export const text: Shape<string> = (value) => typeof value === 'string';
export const flag: Shape<boolean> = (value) => typeof value === 'boolean';

/** A whole number of units, from 0. */
export const count: Shape<number> = (value): value is number =>
  Number.isSafeInteger(value) && (value as number) >= 0;

export const finite: Shape<number> = (value): value is number => Number.isFinite(value);

/** Epoch milliseconds that a `Date` can hold, with centuries to spare. */
export const time: Shape<number> = (value): value is number => finite(value) && Math.abs(value) < 1e15;

export function oneOf<const T>(choices: readonly T[]): Shape<T> {
  return (value): value is T => choices.includes(value as T);
}

export function optional<T>(shape: Shape<T>): Shape<T | undefined> {
  return (value): value is T | undefined => value === undefined || shape(value);
}

export function listOf<T>(shape: Shape<T>): Shape<T[]> {
  return (value): value is T[] => Array.isArray(value) && value.every(shape);
}

/** Further items are allowed, so that a later version can add some. */
export function tupleOf<T extends readonly unknown[]>(...shapes: { [K in keyof T]: Shape<T[K]> }): Shape<T> {
  return (value): value is T => Array.isArray(value) && shapes.every((shape, index) => shape(value[index]));
}

/** Every field of `T` must be listed. Further fields are allowed, so that a later version can add some. */
export function objectOf<T>(fields: { [K in keyof Required<T>]: Shape<T[K]> }): Shape<T> {
  const checks = Object.entries<Shape<unknown>>(fields);
  return (value): value is T =>
    typeof value === 'object' &&
    value !== null &&
    checks.every(([name, shape]) => shape((value as Record<string, unknown>)[name]));
}
