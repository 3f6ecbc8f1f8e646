import { afterEach, expect, test, vi } from 'vitest';
import { Deadlines } from '../../src/transport/grpc/deadlines.js';

afterEach(() => vi.useRealTimers());

test.each([
  ['1n', 1],
  ['1m', 1],
  ['5000u', 5],
  ['6m', 6],
  ['7m', 7],
  ['20m', 20],
  ['1S', 1000],
])('a call with a grpc-timeout of %s ends after %i ms', (header, millis) => {
  vi.useFakeTimers();
  const began = performance.now();
  const ends = [];
  const expire = () => ends.push(performance.now() - began);
  new Deadlines().watch({ deadline: Infinity, timer: undefined, closed: false, expire }, header);
  vi.runAllTimers();
  expect(ends).toEqual([millis]);
});
