import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RowIndex } from '../../src/actors/keys/row-index.js';

test('the row index agrees with a Set, also when hashes collide and wrap round its end', () => {
  const keys = Array.from({ length: 80 }, (_, row) => `key-${row}`);
  const hashes = fc.array(fc.oneof(fc.integer({ min: -3, max: 3 }), fc.integer()), {
    minLength: 80,
    maxLength: 80,
  });
  const property = fc.property(
    hashes,
    fc.array(fc.nat(79), { maxLength: 200, size: 'max' }),
    (hash, toggles) => {
      const [index, present] = [new RowIndex(keys), new Set()];
      const toggle = (row) => {
        if (present.delete(row)) index.delete(keys[row], hash[row]);
        else index.set(keys[row], hash[row], present.add(row) && row);
        expect(keys.map((key, at) => index.rowOf(key, hash[at])).join()).toBe(
          keys.map((_, at) => (present.has(at) ? at : -1)).join(),
        );
      };
      toggles.forEach(toggle);
      [...present].forEach(toggle);
    },
  );
  fc.assert(property, { seed: 5, numRuns: 100 });
});
