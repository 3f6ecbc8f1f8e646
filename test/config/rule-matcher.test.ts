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
