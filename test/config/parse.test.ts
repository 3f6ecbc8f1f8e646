import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../src/config/parse.js';
import { RuleBook } from '../../src/config/rule-book.js';
import { configJsonSchema } from '../../src/config/schema.js';

const parse = (content, name = 'c.json') => parseConfig(Buffer.from(content), name);
const RULE = { key_pattern: 'é007', key_pattern_is_regex: false, max_requests_per_window: 50 };
const JSON_TEXT = JSON.stringify({ keys: [RULE] }, null, 2);
const YAML_TEXT =
  'keys:\n  - key_pattern: é007\n    key_pattern_is_regex: no\n    max_requests_per_window: 50\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe.each([
  ['c.json', JSON_TEXT],
  ['c.yaml', YAML_TEXT],
  ['config', JSON_TEXT],
  ['config', YAML_TEXT],
])('%s (%#)', (name, text) => {
  test.each([
    ['as it is', (text) => text],
    ['with a byte-order mark and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['in UTF-16LE', (text) => utf16(`\ufeff${text}`)],
    ['in UTF-16BE', (text) => utf16(`\ufeff${text}`).swap16()],
    ['in UTF-16 with no mark', utf16],
    [
      'in UTF-32',
      (text) => Buffer.from(Uint32Array.from(`\ufeff${text}`, (letter) => letter.codePointAt(0)).buffer),
    ],
    ['with names in capitals', (text) => text.replace(/key\w+|max\w+/g, (word) => word.toUpperCase())],
    ['with values in quotes', (text) => text.replace(/50|false/g, '" $& "')],
  ])('reads the same %s', async (_, rewrite) => {
    expect(await parse(rewrite(text), name)).toMatchObject({ value: { keys: [RULE] }, warnings: [] });
  });
});

test('JSON may have comments, trailing commas and nulls; YAML keeps 007 as text and merges anchors', async () => {
  expect(
    (await parse('// rules\n{"keys": [{"key_pattern": "a", /* unset */ "burst": null,},],}')).value.keys,
  ).toEqual([{ key_pattern: 'a' }]);
  const yaml =
    '---\nkeys:\n  - &base {key_pattern: 007, window_millis: 1_000}\n  - <<: *base\n    key_pattern: no\n    burst: ~\n---\n';
  expect((await parse(yaml, 'c.yml')).value.keys).toEqual([
    { key_pattern: '007', window_millis: 1000 },
    { key_pattern: 'no', window_millis: 1000 },
  ]);
});

test.each([
  ['{"keys": [\n{"key_pattern": "a"\n"burst": 1}]}', 'c.json:3: not valid JSON: comma expected'],
  ['{"Keys": [\n{},\n{"Window_Millis": 0.5}]}', 'c.json:3: Keys[1].Window_Millis must be a whole'],
  ['{"keys": [{"max_requests_per_window": -1}]}', 'must be a whole number from 0 to 1000000000, not -1'],
  ['{"keys": [{"max_requests_per_window": "10.000"}]}', 'not "10.000"'],
  [
    '{"keys": [{"algorithm": "leaky"}]}',
    'must be one of fixed_window, sliding_window, token_bucket, not "leaky"',
  ],
  [
    '{"keys": [{"key_pattern": "(?=a)", "key_pattern_is_regex": true}]}',
    'keys[0].key_pattern is not an RE2 expression',
  ],
  [
    '{"limits": [{"id": "a", "type": 2, "rate": 1}]}',
    'limits[0].refresh is missing or zero; a THROTTLE limit needs it',
  ],
  ['{"keys": [{"window_millis": -1}]}', 'window_millis must be a whole number from 1 to'],
  ['{"keys": [', 'expected at the end of the file'],
  ['[]', 'c.json:1: the file must be an object'],
  ['// nothing', 'the file is empty'],
  [Buffer.from('{\n"keys": [{"key_pattern": "é"}]}', 'latin1'), 'c.json:2: this line is not UTF-8'],
  ['['.repeat(100_000), 'c.json'],
])('fault %# names its place and cause', async (content, message) => {
  await expect(parse(content)).rejects.toMatchObject({
    kind: 'invalid_argument',
    message: expect.stringContaining(message),
  });
});

test.each([
  ['{"key_pattern": "a", "max_request_per_window": 1}', 'did you mean max_requests_per_window?'],
  ['{"key_pattern": "a", "__proto__": 1}', 'is not a known field'],
  ['{"key_pattern": "a", "key_pattern": "b"}', 'is given twice'],
  ['{"key_pattern": "a", "max_requests": 1}', 'max_requests_per_window or max_requests_in_queue?'],
  ['{"key_pattern": "^a"}', 'set key_pattern_is_regex to true'],
  ['{"window_millis": 50}', 'matches no key'],
  ['{"key_pattern": "a", "burst": 5}', 'no effect without algorithm token_bucket'],
])('%s is a warning', async (rule, message) => {
  expect((await parse(`{"keys": [${rule}]}`)).warnings).toEqual([expect.stringContaining(message)]);
});

test('a no-break space in YAML is named as the cause', async () => {
  await expect(parse('keys:\n  - key_pattern:\u00a0a\n    burst: 1\n', 'c.yaml')).rejects.toThrow(
    /c\.yaml:2: .*no-break space/,
  );
});

test('all matching rules apply in file order, over the flags, and 0 is not set', () => {
  const book = new RuleBook({ maxRequests: 100, maxRequestsInQueue: 400, windowMillis: 1000 }, [
    { key_pattern: 'tenant-7', max_requests_per_window: 1, max_requests_in_queue: 9, shadow: true },
    {
      key_pattern: '(?i)NANT-\\d\\z',
      key_pattern_is_regex: true,
      max_requests_per_window: 50,
      window_millis: 0,
    },
    { key_pattern: 'tenant-7', max_requests_per_window: 0, window_millis: 20, shadow: false },
  ]);
  const settingsOf = (key) => {
    const { limits, maxQueue, shadow } = book.policyFor(key);
    return [limits[0].spec.limit, maxQueue, limits[0].spec.windowMillis, shadow];
  };
  expect(['tenant-7', 'tenant-8', 'tenant-77'].map(settingsOf)).toEqual([
    [50, 9, 20, false],
    [50, 400, 1000, false],
    [100, 400, 1000, false],
  ]);
});

test('the shipped JSON Schema is what `npm run generate` makes', () => {
  expect(JSON.parse(readFileSync(new URL('../../config.schema.json', import.meta.url), 'utf8'))).toEqual(
    configJsonSchema(),
  );
});
