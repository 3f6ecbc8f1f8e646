/**
 * The same number, as a small integer if it is one. V8 gives a field that is ever assigned straight from a
 * `Float64Array` a separately allocated box in every object of that shape.
 */
export function small(value: number): number {
  const whole = value | 0;
  return whole === value ? whole : value;
}
