import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkedKey } from '../../src/base/text.js';
import { counterKey } from '../../src/config/envoy/counter-key.js';
import { parseEnvoyFiles } from '../../src/config/envoy/parse.js';
import { ruleTrees } from '../../src/config/envoy/rule-tree.js';
import { filesIn, folderSource } from '../../src/config/folder-source.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { runWeir } from '../support/weir.js';

const load = (texts, merge = false) =>
  parseEnvoyFiles(
    [texts].flat().map((text, index) => ({ name: `${'ab'[index]}.yaml`, bytes: Buffer.from(text) })),
    'rules',
    merge,
  );
const withRule = (rule) => `domain: shop\ndescriptors:\n  - ${rule.replaceAll('\n', '\n    ')}\n`;
const limit = (count) => `rate_limit: { unit: Minute, requests_per_unit: ${count} }`;

const SHOP = `domain: shop
descriptors:
  - { key: plan, ${limit(1)}, descriptors: [{ key: user, ${limit(2)} }, { key: bot, ${limit(3)} }] }
  - { key: plan, value: "p*o", descriptors: [{ key: user, value_to_metric: yes, ${limit(4)} }] }
  - { key: plan, value: "p*", share_threshold: on, descriptors: [{ key: user, detailed_metric: true, ${limit(5)} }] }
  - { key: plan, value: pro, ${limit(6)} }
  - { key: plan, value: staff }
  - { key: agent, value: 007, ${limit(7)} }
  - { key: agent, value: yes, ${limit('1_000')} }
`;

test.each([
  ['plan=free', 1, 'plan=free', 'plan'],
  ['plan=free,user=ann', 2, 'plan=free,user=ann', 'plan.user'],
  ['plan=pro', 6, 'plan=pro', 'plan_pro'],
  ['plan=polo,user=ann', 4, 'plan=polo,user=ann', 'plan_p*o.user_ann'],
  ['plan=plus,user=ann', 5, 'plan=p*,user=ann', 'plan_p*.user_ann'],
  ['agent_007=x', 7, 'agent_007=x', 'agent_007'],
  ['agent=007', 7, 'agent=007', 'agent_007'],
  ['agent=yes', 1000, 'agent=yes', 'agent_yes'],
])('%s gets %i, counted as %s', (descriptor, count, counted, path) => {
  const entries = descriptor.split(/[,=]/);
  const node = ruleTrees(load(SHOP).value).get('shop').match(entries);
  expect(node.rule.limit.rate).toEqual({ requestsPerUnit: count, unit: 'minute' });
  expect(counterKey('shop', node.counted(entries), '1m')).toBe(`envoy:shop,${counted}@1m`);
  expect(node.metricPath('shop', entries)).toBe(`shop.${path}`);
});

test.each([
  ['plan=staff', 'its rule has no limit'],
  ['plan=pro,user=ann', 'an exact rule is not left for a wider one'],
  ['plan=polo,bot=x', 'nor is a wildcard'],
  ['plan=free,user=ann,page=1', 'it is deeper than the rules'],
  ['Plan=free', 'letter case counts'],
  ['agent=7', 'a value is text'],
])('%s has no limit, as %s', (descriptor) => {
  const top = ruleTrees(load(SHOP).value).get('shop');
  expect(top.match(descriptor.split(/[,=]/))?.rule.limit).toBeUndefined();
});

test('different descriptors have different keys, and each is a valid key', () => {
  const marks = fc.constantFrom(...'a,=%@# é\n', '%2C', '\ud800', '\udce9', '\ufffd', 'x'.repeat(510));
  const text = fc.array(marks, { maxLength: 3 }).map((parts) => parts.join(''));
  const descriptors = fc.sample(fc.tuple(text, fc.array(fc.tuple(text, text), { maxLength: 2 })), {
    seed: 3,
    numRuns: 20_000,
  });
  const keys = descriptors.map(([domain, entries]) => counterKey(domain, entries.flat(), '1s'));
  expect(new Set(keys).size).toBe(new Set(descriptors.map((each) => JSON.stringify(each))).size);
  expect(keys.filter((key) => checkedKey(key) !== key)).toEqual([]);
});

test.each([
  ['', 'a.yaml:1: the file is empty'],
  ['descriptors: []', 'a.yaml:1: domain is missing'],
  ['domain: [a', 'a.yaml:1: not valid YAML'],
  ['Domain: shop', 'a.yaml:1: Domain is not a known field; did you mean domain?'],
  ['domain: shop\ndescriptors:\n  key: a', 'a.yaml:2: descriptors must be a list'],
  [withRule('user'), 'a.yaml:3: descriptors[0] must be an object'],
  [withRule('value: a'), 'a.yaml:3: descriptors[0].key is missing'],
  [withRule('key: a\nvalue: 1.10'), 'a.yaml:4: descriptors[0].value reads as a fraction'],
  [withRule('key: a\nshadow_mode: "true"'), 'must be true or false, without quotes'],
  [
    withRule('key: a\nvalue: b\nshare_threshold: true'),
    'a.yaml:5: descriptors[0].share_threshold needs a value with *',
  ],
  [`${withRule('key: a_b')}  - { key: a, value: b }`, 'a.yaml:4: descriptors[1] repeats the rule "a_b"'],
  ...[
    ['requests_per_unit: 5', 'unit is missing'],
    ['unit: minutes', 'unit must be one of second, minute'],
    ['unit: day, unlimited: true', 'unit cannot stand beside unlimited'],
    ['unit: day, requests_per_unit: "5"', 'requests_per_unit must be a whole number'],
    ['unit: day, requests_per_unit: 1e3', 'requests_per_unit must be a whole number'],
    ['unit: day, requests_per_unit: 4294967296', 'requests_per_unit must be a whole number'],
    ['unit: day, requests_per_unit: 1,000', '000 is not a known field'],
    ['unit: day, unit_multiplier: 367', 'unit_multiplier must be a whole number from 1 to 366'],
    ['unit: day, burst: 5', 'burst needs algorithm: token_bucket'],
    ['unit: day, name: n, replaces: [{ name: n }]', "replaces[0].name is this limit's own"],
    ['unit: day, replaces: [{ name: "" }]', 'replaces[0].name is missing'],
  ].map(([fields, message]) => [
    withRule(`key: a\nrate_limit: { ${fields} }`),
    `a.yaml:4: descriptors[0].rate_limit.${message}`,
  ]),
  [[SHOP, 'domain: shop'], 'b.yaml:1: domain is "shop", as in a.yaml'],
])('fault %# names its place and cause', (texts, message) => {
  expect(() => load(texts)).toThrow(message);
});

test.each([
  [
    withRule('key: a\nrate_limit: { unlimited: true, shadow_mode: true }'),
    'has no effect here; it belongs beside key',
  ],
  [withRule('key: a\nrate_limit:\nunit: day'), 'a.yaml:5: descriptors[0].unit has no effect here'],
  [withRule('key: a\nrate_limit: { unit: day }'), 'so every request is refused'],
  [withRule(`key: a\n${limit('010')}`), 'it is octal and means 8'],
  [withRule('key: a\nvalue: b\nvalue: c'), 'a.yaml:5: descriptors[0].value is given twice'],
  [withRule('key: a\nvalue: b\u00a0'), 'ends with a space'],
  [withRule('key: a\nvalue: “b”'), 'curly quotes'],
  [withRule('key: a\nshadow_mode: true\ndescriptors: [{ key: b }]'), 'is not passed on'],
  ['domain: a\n---\ndomain: b', 'a.yaml:3: only the first YAML document counts'],
])('doubt %# loads, with a warning', (text, message) => {
  expect(load(text).warnings).toEqual([expect.stringContaining(message)]);
});

test('merged files may share a domain, but not a rule', () => {
  expect(load([withRule('key: a'), withRule('key: b')], true).value.get('shop')).toHaveLength(2);
  expect(() => load([withRule('key: a'), withRule('key: a')], true)).toThrow(
    'b.yaml:3: descriptors[0] repeats',
  );
});

test("a folder is read at every depth, past a ConfigMap's hidden folders and a link that loops", async () => {
  const folder = tempDir();
  for (const name of ['..2026', 'more']) mkdirSync(join(folder, name));
  for (const name of ['..2026/a.yaml', 'more/b', '.c.swp']) writeFileSync(join(folder, name), name);
  symlinkSync('..2026', join(folder, '..data'));
  symlinkSync('..data/a.yaml', join(folder, 'a.yaml'));
  symlinkSync('..', join(folder, 'more/up'));
  const read = async (withDotFiles) =>
    filesIn(await folderSource(folder, withDotFiles).read()).map(({ bytes }) => `${bytes}`);
  expect(await read(false)).toEqual(['..2026/a.yaml', 'more/b']);
  expect(await read(true)).toEqual(['.c.swp', '..2026/a.yaml', 'more/b']);
});

test('weir check knows these files, and shows what a descriptor gets', async () => {
  const file = tempFile('shop.yaml', SHOP);
  const [plain, matched, unmatched] = await Promise.all(
    [[], ['--descriptor', 'plan=plus,user=a%2Cb'], ['--descriptor', 'plan=free,page=1']].map((args) =>
      runWeir(['check', file, ...args]),
    ),
  );
  expect([plain.code, plain.stdout]).toEqual([
    0,
    expect.stringContaining('11 Envoy rules in the domain "shop"'),
  ]);
  expect(matched.stdout).toMatch(
    /shop\.plan_p\*\.user, and gets 5 per minute.*envoy:shop,plan=p\*,user=a%2Cb@1m/s,
  );
  expect(unmatched.stdout).toContain('No rule under shop.plan matches "page=1"');
});
