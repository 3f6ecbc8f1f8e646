import { describe, expect, test } from 'vitest';
// The built files, as one of them is the entry of a thread.
import { parseConfig } from '../../dist/config/parse.js';

// Every file here that is not refused started release 0.1.0.

const parse = (text, name = 'c.yaml') => parseConfig(Buffer.from(text), name);
const RULE = 'keys:\n  - key_pattern: a\n    max_requests_per_window: 5\n';
const READ = { key_pattern: 'a', max_requests_per_window: 5 };

test.each([
  ['a template', 'note: {{ x }}\nother: [{{ .Values.y }}, {{ z }}]'],
  ['an alias inside its own anchor', 'note: &a [*a]\nother: &b {self: *b}'],
  ['names that are no text', 'note: &a [1]\n? [b, {c: d}]\n: e\n*a : f'],
  ['control characters', 'note: a\x1b[0m\x00\nother: "\x0c\x7f"\nmore: |\n  \x01\uffff'],
  ['tabs around brackets', 'note:\t[a,\tb]\nother: [\n\t]'],
  ['a block that begins with a bracket', 'note: |\n  }\n  a'],
  ['a long list with an anchor', `note: &a [${'0,'.repeat(60_000)}]`],
  ["a long list under the name of a rule's field", `networks: [${'0,'.repeat(60_000)}]`],
])('an unknown field may hold %s', async (_, unknown) => {
  const { value, warnings } = await parse(`${unknown}\n${RULE}`);
  expect(value.keys).toEqual([READ]);
  expect(warnings[0]).toMatch(/^c\.yaml:1: \w+ is not a known field/);
});

test('a value keeps its tabs and control characters, in any version of YAML', async () => {
  const { value, warnings } = await parse('%YAML 2.0\n---\nkeys: [{key_pattern:\t"a\tb\x01"}]');
  expect([value.keys, warnings]).toEqual([[{ key_pattern: 'a\tb\x01' }], []]);
});

test.each([
  ['a stray ?', 'keys:\n  - key_pattern: "a"\n?     other: 1\n  - b\n', { key_pattern: 'a' }],
  ['a tab after a dash', 'keys:\n  -\t {key_pattern: a, max_requests_per_window: 5}\n', READ],
])('a fault of syntax that 0.1.0 overlooked is a warning: %s', async (_, text, rule) => {
  const { value, warnings } = await parse(text);
  expect(value.keys).toEqual([rule]);
  expect(warnings[0]).toMatch(/^c\.yaml:\d: not valid YAML: .* correct that line\.$/);
});

describe('a fault in a field that 0.1.0 did not know', () => {
  test.each([
    ['limits: whatever', /^c\.yaml:4: keys\[0\]\.limits\[0\]\.rate .*"whatever".*limits is ignored\.$/],
    ['limits: [10/s]', /max_requests_per_window cannot stand beside limits; .*limits is ignored/],
    ['Limits: {cpu: 2}', /Limits must be a list such as .*Limits is ignored/],
    ['match: exact', /match cannot stand beside key_pattern; .*match is ignored/],
    ['blockFor: ever', /blockFor .*blockFor is ignored/],
    ['deny: [ann]', /deny must be true or false.*deny is ignored/],
    ['resettable: daily', /resettable must be true or false.*resettable is ignored/],
    ['networks: [office]\n    deny: true', /networks\[0\] must be an address.*networks and deny are ignored/],
  ])('is a warning, and the rule does what it did: %j', async (fields, warning) => {
    const { value, warnings } = await parse(`${RULE}    ${fields}`);
    expect([value.keys, warnings]).toEqual([[READ], [expect.stringMatching(warning)]]);
  });

  test('may stand in any number of rules, and leaves the others whole', async () => {
    const keys = [...Array(500).fill({ ...READ, limits: 'whatever' }), { key_pattern: 'b', deny: true }];
    const { value } = await parse(JSON.stringify({ keys }), 'c.json');
    expect(value.keys).toEqual([...Array(500).fill(READ), { key_pattern: 'b', deny: true }]);
  });

  test.each([
    ['  - match: b\n    limits: whatever', 'keys[1].limits'],
    ['  - networks: [office]\n    deny: true', 'keys[1].networks'],
    ['  - key_pattern: b\n    limits: [10/s, 1000/hr.x]', 'keys[1].limits[1]'],
    ['  - key_pattern: b\n    limits: [{rate: 10/s, burst: 5}]', 'keys[1].limits[0].burst'],
    ['    block_for: ever\n  - match: b\n    deny: true', 'keys[0].block_for'],
    ['    limits: whatever\n    burst: many', 'keys[0].burst'],
  ])('is refused in a file that needs such fields, or has another fault: %j', async (more, field) => {
    await expect(parse(RULE + more)).rejects.toThrow(field);
  });
});
