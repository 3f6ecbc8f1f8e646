import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { literalStart } from '../../src/config/literal-start.js';
import { RuleMatcher } from '../../src/config/rule-matcher.js';

test.each([
  ['^tenant-\\d+$', 'tenant-', true],
  ['^api\\.v1:(get|put)', 'api.v1:', true],
  ['users?', 'user', false],
  ['^a|b', '', false],
  ['(?i)^a', '', false],
])('%s starts with %j', (pattern, text, anchored) => {
  expect(literalStart(pattern)).toEqual({ text, anchored });
});

test('the matcher finds what trying every pattern would', () => {
  const joined = (parts, maxLength) =>
    fc.array(fc.constantFrom(...parts), { maxLength }).map((list) => list.join(''));
  const parts =
    'a a a b b ^ ^ $ . * ? + | ( ) (a|b) (?i) (?m) {0} {0,2} [(] [)] [^a] \\. \\| \\( \\Q \\E \\b é'.split(
      ' ',
    );
  const compiles = (pattern) => {
    try {
      return !!RE2JS.compile(pattern);
    } catch {
      return false;
    }
  };
  const patterns = fc.array(joined(parts, 6).filter(compiles), { maxLength: 12, size: 'max' });
  const keys = fc.array(joined([...'aaabbA.|(é\n'], 4), { minLength: 12, maxLength: 12 });
  const property = fc.property(patterns, keys, (sources, asked) => {
    const matcher = new RuleMatcher(
      sources.map((key_pattern) => ({ key_pattern, key_pattern_is_regex: true })),
    );
    const compiled = sources.map((source) => RE2JS.compile(source));
    const naive = (key) => compiled.flatMap((pattern, place) => (pattern.test(key) ? place : []));
    expect(asked.map((key) => matcher.match(key))).toEqual(asked.map(naive));
  });
  fc.assert(property, { seed: 6, numRuns: 1500 });
});

test('match covers the whole key, and only * is special', () => {
  const text = (letters, maxLength) => fc.string({ unit: fc.constantFrom(...letters), maxLength });
  const globs = fc.array(text('aab.:**', 6), { maxLength: 60, size: 'max' });
  const property = fc.property(globs, fc.array(text('aab.:', 5), { minLength: 10 }), (patterns, keys) => {
    const matcher = new RuleMatcher(patterns.map((match) => ({ match })));
    const plain = patterns.map(
      (glob) => new RegExp(`^${glob.replaceAll('.', '\\.').replaceAll('*', '.*')}$`),
    );
    const naive = (key) => plain.flatMap((pattern, place) => (pattern.test(key) ? place : []));
    expect(keys.map((key) => matcher.match(key))).toEqual(keys.map(naive));
  });
  fc.assert(property, { seed: 7, numRuns: 400 });
});

test.each([
  ['ip:203.0.113.255', [0, 3]],
  ['ip:203.0.114.0', [3]],
  ['login:ip:203.0.113.7', [0, 1, 3]],
  ['ip:::ffff:203.0.113.7', [0, 3]],
  ['ip:2001:DB8::1', [0, 4]],
  ['ip:2001:db8:0:1::/64', [0, 2, 4]],
  ['ip:2001:db8:0:1::5', [0, 2, 4]],
  ['ip:2001:db8:0:1::6', [0, 4]],
  ['ip:2001:db9::/64', [4]],
  ['203.0.113.7', []],
  ['ip:203.0.113.7:login', []],
  ['login:ip:unknown', []],
])('networks find %s in the rules %j', (key, places) => {
  const matcher = new RuleMatcher([
    { networks: ['203.0.113.0/24', '203.0.113.7', '2001:db8::/32'] },
    { match: 'login:*', networks: ['203.0.113.0/25'] },
    { networks: ['2001:db8:0:1::5'] },
    { networks: ['0.0.0.0/0'] },
    { networks: ['::/0'] },
    { match: '*', networks: [] },
  ]);
  expect(matcher.match(key)).toEqual(places);
});
