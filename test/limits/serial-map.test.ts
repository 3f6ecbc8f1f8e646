import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SerialMap } from '../../src/base/serial-map.js';

test('a SerialMap holds what a Map would, as its ids go round the ring and past 2^32', () => {
  const property = fc.property(
    fc.array(fc.option(fc.nat(), { freq: 2 }), { maxLength: 60, size: 'max' }),
    (steps) => {
      const [map, model] = [new SerialMap(4), []];
      let id = 2 ** 32 - 10;
      for (const place of steps) {
        if (place === null || model.length === 0) map.add(model[model.push({ id: id++ }) - 1]);
        else {
          const [gone] = model.splice(place % model.length, 1);
          map.delete(gone);
          expect(map.get(gone.id)).toBeUndefined();
        }
        expect([map.size, map.inOrder(), model.map((item) => map.get(item.id))]).toEqual([
          model.length,
          model,
          model,
        ]);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 50 });
});
