import { expect, test } from 'vitest';
import xxhash from 'xxhashjs';
import { holdersBy, workerOf } from '../../src/base/owners.js';
import { findSelf } from '../../src/routing/placement/find-self.js';
import { hashMod } from '../../src/routing/placement/hash-mod.js';

import { countOf } from '../support/http.js';

const members = Array.from({ length: 1009 }, (_, index) => String(index));

test.each([
  ['xxh32', 'a', 0x550d7456],
  ['xxh32', 'abc', 0x32d153ff],
  ['xxh32', 'Nobody inspects the spammish repetition', 0xe2293b2f],
  ['fnv1a', 'a', 0xe40c292c],
  ['fnv1a', 'foobar', 0xbf9cf968],
  ['fnv1a', 'é', 0x1e9de8c1],
])('%s places %j by its known hash', (hash, key, value) => {
  expect(hashMod(members, hash).ownerOf(key)).toBe(String(value % members.length));
});

test.each(['xxh32', 'fnv1a'])(
  "the keys that %s gives one instance spread over all that instance's workers",
  (hash) => {
    const placement = hashMod(members.slice(0, 4), hash);
    const own = Array.from({ length: 16_000 }, (_, i) => `user-${i}`).filter(
      (key) => placement.ownerOf(key) === '0',
    );
    const shares = Object.values(countOf(own.map((key) => workerOf(key, 4))));
    expect(shares.filter((share) => share > 800)).toHaveLength(4);
  },
);

test('xxh32 agrees with another implementation at every length, in ASCII and beyond', () => {
  const { ownerOf } = hashMod(members, 'xxh32');
  for (const letters of ['the quick brown fox', 'ключ/🔑é', 'a\ud800b']) {
    for (let length = 0; length < 300; length++) {
      const key = letters.repeat(100).slice(0, length);
      expect(ownerOf(key)).toBe(String(xxhash.h32(Buffer.from(key), 0).toNumber() % members.length));
    }
  }
});

test('stand-ins share the names of a member that is away, and no other name moves', () => {
  const { description: placement, ownerOf } = hashMod(members.slice(0, 4), 'xxh32');
  const [one, two] = [['0'], ['0', '1']].map((away) => holdersBy({ placement, away }));
  const names = Array.from({ length: 12_000 }, (_, i) => `user-${i}`);
  const shares = countOf(names.filter((name) => ownerOf(name) === '0').map(one));
  expect(Object.keys(shares)).toEqual(['1', '2', '3']);
  for (const share of Object.values(shares)) expect(Math.abs(share - 1000)).toBeLessThan(120);
  expect(names.filter((name) => ownerOf(name) !== '0' && one(name) !== ownerOf(name))).toEqual([]);
  expect(names.filter((name) => one(name) !== '1' && two(name) !== one(name))).toEqual([]);
});

const PODS = [0, 1, 10].map((index) => `http://weir-${index}.weir.svc:8080`);

test.each([
  [PODS, { hostname: 'weir-1', port: 8080 }, PODS[1]],
  [PODS, { hostname: 'weir-1', port: 9, selfUrl: PODS[2] }, PODS[2]],
  [['http://127.0.0.1:1', 'http://localhost:2'], { hostname: 'box', port: 2 }, 'http://localhost:2'],
  [
    ['http://127.0.0.2', 'http://127.0.0.3'],
    { hostname: 'box', port: 80, host: '127.0.0.3' },
    'http://127.0.0.3',
  ],
  [[PODS[0]], { hostname: 'box', port: 1 }, PODS[0]],
])('an instance finds itself (%#)', async (urls, whereabouts, self) => {
  expect(await findSelf(urls, whereabouts)).toBe(self);
});

test('it does not guess between two names that match its host name', async () => {
  await expect(
    findSelf(['http://box.a.invalid', 'http://box.b.invalid'], { hostname: 'box', port: 80 }),
  ).rejects.toThrow(/More than one.*--self-url/);
});
