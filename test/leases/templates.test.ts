import { expect, test } from 'vitest';
import { globMatcher, isWellFormedGlob } from '../../src/config/glob.js';
import { parseConfig } from '../../src/config/parse.js';
import { TemplateBook } from '../../src/config/template-book.js';

const YAML = `resources:
  - identifier_glob: orders
    capacity: 2.5
    safe_capacity: -1
    description: the orders table
    algorithm:
      kind: PROPORTIONAL_SHARE
      lease_length: 30
      refresh_interval: 6
      parameters:
        - name: backoff_factor
          value: 0.5
`;

const parse = (text, name = 'r.yml') => parseConfig(Buffer.from(text), name);

test('YAML and JSON, with kinds by name or number, give the same template', async () => {
  const expected = {
    identifier_glob: 'orders',
    capacity: 2.5,
    safe_capacity: -1,
    description: 'the orders table',
    algorithm: {
      kind: 'PROPORTIONAL_SHARE',
      lease_length: 30,
      refresh_interval: 6,
      parameters: [{ name: 'backoff_factor', value: '0.5' }],
    },
  };
  const json = JSON.stringify({ resources: [expected] }).replace('"0.5"', '0.5');
  for (const parsed of [parse(YAML), parse(YAML.replace('PROPORTIONAL_SHARE', '2')), parse(json, 'r.json')])
    expect(await parsed).toMatchObject({ value: { resources: [expected] }, warnings: [] });
});

test.each([
  ['orders', '"a[b"', 'r.yml:2: resources[0].identifier_glob is a malformed glob'],
  ['2.5', '-3', 'r.yml:3: resources[0].capacity must be a number from 0'],
  ['-1', '-2', 'r.yml:4: resources[0].safe_capacity must be 0 or more, or -1'],
  ['PROPORTIONAL_SHARE', 'FAIR', 'r.yml:7: resources[0].algorithm.kind must be one of NO_ALGORITHM'],
  [
    'interval: 6',
    'interval: 0',
    'r.yml:9: resources[0].algorithm.refresh_interval must be a whole number from 1',
  ],
  ['interval: 6', 'interval: 31', 'refresh_interval must be no longer than lease_length'],
  ['0.5', '1.5', 'r.yml:12: resources[0].algorithm.parameters[0].value must be a number above 0 and below 1'],
])('%s as %s is refused', async (from, to, message) => {
  await expect(parse(YAML.replace(from, to))).rejects.toThrow(message);
});

test.each([
  [YAML.replace('backoff_factor', '__proto__'), 'is ignored; the parameters are priorities'],
  [YAML.replace('backoff_factor', 'backoff_floor'), 'has no effect without backoff_factor'],
  [YAML + YAML.replace('resources:\n', ''), 'repeats "orders"'],
])('a template that cannot do what was meant gets a warning: %#', async (text, warning) => {
  expect((await parse(text)).warnings).toEqual([expect.stringContaining(warning)]);
});

test.each([
  ['db-*', ['db-', 'db-a.b', 'db-\n'], ['db-a/b', 'xdb-a']],
  ['*/?', ['a/b', '/é', 'x/😀'], ['a/bc', 'a//', 'a/b/c']],
  ['[a-cx]1', ['b1', 'x1'], ['d1', '-1']],
  ['[^a-c]', ['d', '/'], ['a', '']],
  ['a\\*[\\]\\-].', ['a*].', 'a*-.'], ['ab].', 'a*]x']],
  [`${'*a'.repeat(40)}b`, [`${'a'.repeat(99)}b`], ['a'.repeat(1000)]],
])('the glob %s', (glob, matching, others) => {
  expect([...matching, ...others].filter(globMatcher(glob))).toEqual(matching);
});

test.each(['[', 'a[]', '[^]', '[a-]', '[-a]', '[z-a]', 'a\\'])('%s is malformed', (glob) => {
  expect(isWellFormedGlob(glob)).toBe(false);
});

test('an exact name wins, then the first glob, and a lone * catches the rest wherever it stands', () => {
  const book = new TemplateBook(
    ['*', 'db-*', 'd*', 'db-main'].map((identifier_glob) => ({ identifier_glob })),
  );
  const found = ['db-main', 'db-x', 'dx', 'a/b', '__proto__'].map((id) => book.find(id).identifier_glob);
  expect(found).toEqual(['db-main', 'db-*', 'd*', '*', '*']);
});
