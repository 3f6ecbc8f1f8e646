import { expect, test } from 'vitest';
import { pack, unpack } from '../../src/config/packed.js';

const list = (count, item) => Array.from({ length: count }, (_, index) => item(index));
const fields = Object.fromEntries([...list(400, (n) => [`f${n}`, n]), ['__proto__', list(400, String)]]);
const LARGE = new Map([
  ['a', [{ key: 'k', children: list(3000, (n) => ({ n, unset: undefined })), fields }, { key: 'last' }]],
  ['b', []],
]);

test('a large value crosses in small pieces, whole, and is not written twice', async () => {
  const packed = pack(LARGE);
  expect(Math.max(...packed.pieces.map(({ length }) => length))).toBeLessThan(5000);
  const value = await unpack(structuredClone(packed));
  expect(value).toEqual(LARGE);
  expect(Object.keys(value.get('a')[0].fields)).toEqual(Object.keys(fields));
  expect(pack(value).pieces).toBe(pack(value).pieces);
});

test('other work gets turns meanwhile, and a later small value does not overtake', async () => {
  const order = [];
  setImmediate(() => order.push('other'));
  await Promise.all([LARGE, {}].map((value, index) => unpack(pack(value)).then(() => order.push(index))));
  expect(order).toEqual(['other', 0, 1]);
});
