import { quote } from '../base/failure.js';
import type { Problem } from './conform.js';
import { type KeyRule, SINGLE_RATE_FIELDS } from './key-rules.js';
import { literalStart } from './literal-start.js';
import { type Network, parseNetwork } from './network.js';
import { RuleMatcher } from './rule-matcher.js';
import { doubtAboutCount, doubtAboutWindow } from './tolerated.js';
import { fitsPieces } from './wildcard.js';

type Doubt = readonly [field: keyof KeyRule, message: string | false | undefined, isHint?: boolean];

const SPACES = 'has spaces around it; keys are trimmed, so it matches none';
const EMPTY = 'is empty, so the rule matches no key';

const SELECTORS = new Set(['match', 'networks', 'key_pattern', 'key_pattern_is_regex']);

const looksLikeExpression = (pattern: string): boolean => /^\^|\.\*|\$$/.test(pattern);

function doubtAboutNetworkText(pattern: string): string | undefined {
  const network = pattern.replace(/^.*ip:/, '');
  // The middleware's key for an IPv6 caller does end in /64.
  if (!network.includes('/') || /ip:.*\/64$/.test(pattern) || !parseNetwork(network)) return undefined;
  return `looks like a network but is matched as text; write networks: [${quote(network)}]`;
}

function doubtAboutExactKey(pattern: string): string | undefined {
  if (pattern === '') return `${EMPTY}; give match, networks or key_pattern`;
  if (pattern !== pattern.trim()) return SPACES;
  if (looksLikeExpression(pattern))
    return 'looks like a regular expression but is matched exactly; set key_pattern_is_regex to true';
  return undefined;
}

function hintAboutExactKey(pattern: string): string | undefined {
  if (pattern.includes('*')) return `is matched exactly, * and all; write match: ${quote(pattern)}`;
  return doubtAboutNetworkText(pattern);
}

function doubtAboutMatch(match: string): string | undefined {
  if (match === '') return EMPTY;
  if (match !== match.trim()) return SPACES;
  if (/^\^|\$$|[:/-]\.[*+]|^\.\*$|\\[dw.]/.test(match))
    return 'looks like a regular expression, but only * is special in it; for an expression use key_pattern and key_pattern_is_regex';
  return doubtAboutNetworkText(match);
}

function doubtAboutNetworks({ networks }: KeyRule): string | undefined {
  const inexact = networks?.find((text) => {
    const { bits, length } = parseNetwork(text) as Network;
    return bits.includes('1', length);
  });
  return inexact && `has ${quote(inexact)}, which covers its whole network; for one address, leave out the /`;
}

function doubtsAboutSelection(rule: KeyRule): Doubt[] {
  const { match, networks, key_pattern = '', key_pattern_is_regex } = rule;
  const exact = match === undefined && !key_pattern_is_regex && (key_pattern !== '' || !networks);
  const aboutKey = exact && doubtAboutExactKey(key_pattern);
  const blank = 'networks' in rule && !networks && (!!match || key_pattern !== '');
  const idle = Object.entries(rule).every(([field, value]) => value === undefined || SELECTORS.has(field));
  return [
    [
      match ? 'match' : 'networks',
      idle && !!(match || networks) && 'is all that the rule has; give it limits, deny or another setting',
    ],
    ['key_pattern', aboutKey],
    ['key_pattern', exact && !aboutKey && hintAboutExactKey(key_pattern), true],
    ['match', match !== undefined && doubtAboutMatch(match)],
    ['networks', doubtAboutNetworks(rule)],
    ['networks', blank && 'has no value, so the rule applies to every address; write [] for none'],
  ];
}

function doubtsAboutAmounts(rule: KeyRule): Doubt[] {
  const [first, second] = rule.limits ?? [];
  const loneZero = first?.spec.limit === 0 && !second && !first.unit && !first.shadow;
  return [
    ['limits', loneZero && 'is a lone limit of 0; to refuse everything, write deny: true'],
    ['limits', !!first && rule.unlimited && 'has no effect beside unlimited'],
    ['limits', !!first && rule.deny && 'has no effect beside deny'],
    ['max_requests_per_window', doubtAboutCount(rule.max_requests_per_window)],
    ['max_requests_in_queue', doubtAboutCount(rule.max_requests_in_queue)],
    ['window_millis', doubtAboutWindow(rule.window_millis)],
  ];
}

const statesRate = (rule: KeyRule): boolean =>
  !!rule.limits || SINGLE_RATE_FIELDS.some((field) => rule[field]);
const isInShadow = ({ shadow, limits }: KeyRule): boolean =>
  !!shadow || !!limits?.every((limit) => limit.shadow);

/** A key that the rule is likely to match. */
function sampleKey({ match, networks, key_pattern = '', key_pattern_is_regex }: KeyRule): string {
  const text =
    match?.replaceAll('*', '1') ??
    (key_pattern_is_regex ? `${literalStart(key_pattern).text}1` : key_pattern);
  return networks?.length ? `${text}ip:${networks[0].split('/')[0]}` : text;
}

/** For each rule that tries a limit in shadow, an earlier rule that some key then no longer obeys. */
function switchedOff(rules: readonly KeyRule[]): Map<number, number> {
  const found = new Map<number, number>();
  if (!rules.some(isInShadow)) return found;
  const matcher = new RuleMatcher(rules);
  for (const key of new Set(rules.map(sampleKey))) {
    let enforcing: number | undefined;
    for (const place of matcher.match(key).filter((each) => statesRate(rules[each]))) {
      if (!isInShadow(rules[place])) enforcing = place;
      else if (enforcing !== undefined) found.set(place, enforcing);
    }
  }
  return found;
}

/** Each is compared with all that follow it, so a longer file is not searched for replaced limits. */
const MAX_COMPARED = 500;

/** For each rule whose limits no key gets, a later rule that gives all its keys other limits. */
function replaced(rules: readonly KeyRule[]): Map<number, number> {
  const found = new Map<number, number>();
  const limiting = rules.flatMap((rule, place) =>
    rule.match && rule.limits ? { rule, place, match: rule.match, pieces: rule.match.split('*') } : [],
  );
  if (limiting.length > MAX_COMPARED) return found;
  const replacing = limiting.filter(({ rule }) => !rule.networks && !isInShadow(rule));
  for (const { place, match } of limiting) {
    // Only a * fits a *, so a pattern that fits the text of another fits all its keys.
    const later = replacing.find(
      (each) =>
        each.place > place &&
        (each.pieces.length > 1 ? fitsPieces(each.pieces, match) : each.match === match),
    );
    if (later) found.set(place, later.place);
  }
  return found;
}

/** Rules that are valid but cannot do what their author meant. */
export function doubtsAbout(rules: readonly KeyRule[]): Problem[] {
  const anyBucket = rules.some(
    ({ algorithm, limits }) => algorithm === 'token_bucket' || limits?.[0].spec.kind === 'token_bucket',
  );
  const anySlots = rules.some((rule) => rule.max_concurrent);
  const victims = switchedOff(rules);
  const replacers = replaced(rules);
  return rules.flatMap((rule, index) => {
    const doubts: Doubt[] = [
      ...doubtsAboutSelection(rule),
      ...doubtsAboutAmounts(rule),
      ['burst', !!rule.burst && !anyBucket && 'has no effect without algorithm token_bucket'],
      ['hold_millis', !!rule.hold_millis && !anySlots && 'has no effect without max_concurrent'],
      [
        rule.shadow ? 'shadow' : 'limits',
        victims.has(index) &&
          `switches off the limit of keys[${victims.get(index)}]; to try a limit beside it, put both in one list, as in limits: [100/s, { name: trial, rate: 50/s, shadow: true }]`,
        rule.match === undefined && !rule.networks && !rule.limits,
      ],
      [
        'limits',
        replacers.has(index) &&
          `has no effect, as keys[${replacers.get(index)}] matches the same keys and the later rule wins; put the narrower rule last`,
        true,
      ],
    ];
    return doubts.flatMap(([field, message, isHint]) =>
      message ? { path: ['keys', index, field], message, isHint } : [],
    );
  });
}
