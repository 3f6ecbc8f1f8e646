import { expect, test } from 'vitest';
import { parse as independent } from 'yaml';
import { parseDocument } from '../../src/config/document.js';
import { parseConfig } from '../../src/config/parse.js';

const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');

test.each([
  'keys: [\n  {a: 1},\n]\n',
  'keys:\n  - a: {\n      b: 1\n    }\n    c: |\n      {\n        x\n      }\n',
  '{\n"keys": [\n\t{"a":1}\n]\n}\n',
  'a: &x {b: 1}\nc: {b: 3, <<: [*x, {b: 4, e: 1}]}\nd: *x',
  'a: !!int 5\nb: "x\n  y"\n__proto__: {c: d}\n"e": 007',
])('%j reads as another YAML parser reads it', async (text) => {
  const { value } = await parseDocument(text, 'c.yaml');
  expect(value).toEqual(independent(text, { schema: 'failsafe', merge: true, logLevel: 'error' }));
});

test('10,000 rules may merge one anchor, and then share its limits', async () => {
  const gold = '  - &gold\n    match: first\n    limits: [10/s, 1000/h]\n    max_concurrent: 5';
  const text = `keys:\n${gold}\n${lines(9999, (n) => `  - <<: *gold\n    match: "tenant-${n}:*"`)}`;
  const { value, warnings } = await parseConfig(Buffer.from(text), 'c.yaml');
  expect(warnings).toEqual([]);
  expect(value.keys[9999]).toMatchObject({ match: 'tenant-9998:*', max_concurrent: 5 });
  expect(value.keys[9999].limits).toBe(value.keys[0].limits);
});

test.each(
  [
    [
      'c.yaml',
      `a0: &a0 x\n${lines(20, (n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`)}`,
      'c.yaml:8: the aliases stand for more than 1000000 values',
    ],
    ['c.yaml', `a: &a ${'x'.repeat(100_000)}\nb: [${Array(1000).fill('*a')}]`, 'the aliases stand for more'],
    [
      'c.yaml',
      `a0: &a0 x\n${lines(99, (n) => `a${n + 1}: &a${n + 1} [*a${n}]`)}`,
      'nested more than 64 deep',
    ],
    ['c.yaml', 'a: &a [*a]', 'c.yaml:1: "*a" is an unknown alias'],
    [
      'c.yaml',
      'keys:\n  - match: *:login',
      'c.yaml:2: "*:login" is an unknown alias; define it above with &, or put',
    ],
    ['c.yaml', 'keys:\n  - match: *', 'put a text that begins with * in quotes'],
    ['c.yaml', 'keys:\n  - <<: 5', 'c.yaml:2: << takes an alias of an object'],
    ['c.yaml', 'a: 1\nb: 2\na: 3', 'c.yaml:3: not valid YAML: this field is given twice'],
    ['c.yaml', 'a: 1\n---\nb: 2', 'c.yaml:3: a second YAML document'],
    ['c.yaml', 'a: {{ .Values.x }}', "c.yaml:1: a field's name must be text"],
    ['c.yaml', '['.repeat(100_000), 'c.yaml:1: not valid YAML'],
    ['c.yaml', `[${'0,'.repeat(2_000_000)}]`, 'holds more than 600000 names and values'],
    ['c.json', `[${'0,'.repeat(2_000_000)}]`, 'holds more than 400000 values'],
    ['c.json', '['.repeat(100_000), 'nested more than 64 deep'],
  ].map(([name, text, message]) => ({ name, text, message })),
)('$name: $message', async ({ name, text, message }) => {
  await expect(parseDocument(text, name)).rejects.toThrow(message);
});

test.each([
  [
    'different limits',
    (n) => ({ match: 'a', limits: [1, 2, 3, 4, 5, 6, 7, 8].map((w) => `${n + 1}/${w}s`) }),
  ],
  ['networks', () => ({ networks: Array(8).fill('10.0.0.0/8') })],
])('a file holds a bounded number of %s', async (what, rule) => {
  const text = JSON.stringify({ keys: Array.from({ length: 3800 }, (_, n) => rule(n)) });
  await expect(parseConfig(Buffer.from(text), 'c.json')).rejects.toThrow(
    new RegExp(`more than \\d+ ${what}`),
  );
});
