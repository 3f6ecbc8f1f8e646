import { parseEvents } from 'js-yaml';
import { expect, test } from 'vitest';
import { parse as independent, stringify } from 'yaml';
import { parseDocument } from '../../src/config/document.js';
import { DocumentBuilder } from '../../src/config/document-builder.js';
import { parseConfig } from '../../src/config/parse.js';
import { parseYaml } from '../../src/config/yaml.js';
import { eventsOf } from '../../src/config/yaml-events.js';

const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');

test.each([
  'keys: [\n  {a: 1},\n]\n',
  'keys:\n  - a: {\n      b: 1\n    }\n    c: |\n      {\n        x\n      }\n',
  '{\n"keys": [\n\t{"a":1}\n]\n}\n',
  'a: |-\n  ]b\n  c\nd: >-\n  e\n  }f\ng: {!!merge <<: {h: 1}}',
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
    [
      'c.yaml',
      'keys:\n  - match: *:login',
      'c.yaml:2: "*:login" is an unknown alias; define it above with &, or put',
    ],
    ['c.yaml', 'keys:\n  - match: *', 'put a text that begins with * in quotes'],
    ['c.yaml', 'keys:\n  - <<: 5', 'c.yaml:2: << takes an alias of an object'],
    ['c.yaml', 'a: 1\nb: 2\na: 3', 'c.yaml:3: not valid YAML: this field is given twice'],
    ['c.yaml', 'a: 1\n---\nb: 2', 'c.yaml:3: a second YAML document'],
    ['c.yaml', '['.repeat(20_000), 'c.yaml:1: not valid YAML'],
    ['c.yaml', '? a\n'.repeat(100_000), 'hold more than 50000 names and values'],
    ['c.yaml', `a: 1\n b: 2\n${'c: 3\n'.repeat(100_000)}`, 'c.yaml:2: not valid YAML'],
    ['c.json', `{${'"a":0,'.repeat(60_000)}}`, 'has more than 50000 entries'],
    ['c.json', `[${`[${'0,'.repeat(999)}0],`.repeat(500)}]`, 'holds more than 400000 values'],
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

test('a list that is cut at the bound on entries is still too long', async () => {
  const text = JSON.stringify({ keys: [{ networks: Array(60_000).fill('::1'), deny: true }] });
  await expect(parseConfig(Buffer.from(text), 'c.json')).rejects.toThrow('more than 20000 networks');
});

test.each([
  ['a: &a [*a]', 'c.yaml:1: "*a" is an unknown alias'],
  ['a: {{ .Values.x }}', "c.yaml:1: a field's name must be text"],
  ['a: \x01', 'non-printable'],
])("%j is refused in Envoy's rules", (text, message) => {
  expect(() => parseYaml(text, 'c.yaml', {})).toThrow(message);
});

const NESTED = {
  a: [[1, [2, { b: 'x\n- y\nz: 1\n' }]], { c: { d: [], e: 'word '.repeat(30) } }],
  f: [{ g: 1, h: 2 }],
};

test.each([
  stringify(NESTED),
  stringify(NESTED, { indentSeq: false }),
  stringify(NESTED, { collectionStyle: 'flow' }),
  '# c\n---\na:\n- &x\n  b: 1\n\n  # c\n  c:\n- <<: *x\n  d: |+\n    t\n\n-\n- !!str e\nf:\ng: &y\n- 1\n- 2\n---\nh: 1\ni: 2\n',
  '&a b: 1\nc:\n  &d e: 1\n  f:\n    - 1\n    - 2\n  g: "x\n   h: 1"\n? i\n: - 1\n  - 2\nj: [\n  k: 1,\n  l: 2\n ]\nm: 1\nn: 1',
  JSON.stringify(NESTED),
  JSON.stringify(NESTED, null, 1),
  `a: b [c, d\ne:\n- &x [1, 'it''s, [', "\\", ]", {f, g: [h, ], i: j}, # k, ]\n  l: [m, n], *x, it's, o]\n- |\n  [p, q,\nr: {s: 1,t: 2}\nu: 3\n`,
  'a: [1, 2, 3,, 4, 5, 6, 7, 8]\nb: [1, 2, 3, 4, 5, 6, 7, 8]\n',
  'a: 1\nb:\n  - 1\n  - 2\n c: 3\nd: 4\n',
  'a: 1\nb: "x\nc: 3\nd: 4\n',
  '[1, 2, ? {a: 1, b: 2, c: 3}, 4, 5, 6, 7, 8]',
])('%j gives the same events or fault, wherever it is cut', (text) => {
  const read = (length) => {
    try {
      return [...eventsOf(text, new DocumentBuilder(text, 'c'), length)];
    } catch (error) {
      return error.message;
    }
  };
  const whole = read(text.length);
  if (Array.isArray(whole)) expect(whole).toEqual(parseEvents(text, {}));
  else expect(whole).toMatch(/^c:\d: not valid YAML/);
  for (let length = 1; length < 60; length++) expect(read(length), `every ${length}`).toEqual(whole);
});

test.each([
  [
    'c.json',
    `{"notes":[${'0,'.repeat(60_000)}0],${lines(60_000, (n) => `"_${n}":[0],`)}"keys":[{"match":"a","deny":true}]}`,
  ],
  [
    'c.yaml',
    `${lines(60_000, (n) => `_${n}: 0`)}\nplans: {off: &off {deny: true}}\nkeys:\n- match: a\n  <<: *off`,
  ],
])('%s may hold any number of unknown fields, and the first are named', async (name, text) => {
  const { value, warnings } = await parseConfig(Buffer.from(text), name);
  expect(value.keys).toEqual([{ match: 'a', deny: true }]);
  expect(warnings[1]).toMatch(/^c\.\w+:[12]: _[01] is not a known field/);
});

test.each(['a: 1\nb: 2\nc: 3\nno colon on this last line\n', '[1, 2, 3, 4, 5, 6, 7, 8]: a name\n'])(
  '%j is a fault when it is cut, and is not misread',
  (text) => {
    expect(() => [...eventsOf(text, new DocumentBuilder(text, 'c'), 3)]).toThrow('not valid YAML');
  },
);
