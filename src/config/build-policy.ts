import { predecessors } from '../limits/carry.js';
import { defaultName } from '../limits/default-name.js';
import { type RateSpec, windowOf } from '../limits/kinds.js';
import { type CountRule, type LimitRule, type Override, type Policy, SLOTS_NAME } from '../limits/policy.js';
import { UNSET } from '../limits/verdict.js';
import type { KeyRule } from './key-rules.js';
import { withinUnits } from './tolerated.js';

const DEFAULT_HOLD_MILLIS = 60_000;

/** What the flags give every key. */
export interface RateDefaults {
  readonly maxRequests: number;
  readonly maxRequestsInQueue: number;
  readonly windowMillis: number;
  /** A rule for every key, beneath all others. */
  readonly base?: KeyRule;
  /** How many windows without a request make a key the same as new; 3 by default. */
  readonly idleWindows?: number;
}

/** Limits that came with a request. Equal ones are one object. */
export interface GivenLimits {
  readonly limits: readonly LimitRule[];
  /** What metrics call them. Only those that the config gives, through a front door such as Envoy's, have one. */
  readonly label?: string;
}

/** What requests have set on a key. The numbers may be `UNSET`. */
export interface Asked {
  readonly requests: number;
  readonly queue: number;
  readonly given: GivenLimits | undefined;
}

export const NOTHING_ASKED: Asked = { requests: UNSET, queue: UNSET, given: undefined };

export type Source = 'flag' | 'rule' | 'request' | 'override';

interface SourcedRule extends CountRule {
  readonly source: Source;
}

export interface BuiltPolicy extends Policy {
  readonly limits: readonly SourcedRule[];
  /** How many of the limits are rates. */
  readonly rates: number;
  /** After this long without a request, the counts are the same as new. */
  readonly idleMillis: number;
}

/** The last value that the rules give a field. 0 means not set. */
const lastOf = <F extends keyof KeyRule>(rules: readonly KeyRule[], field: F): KeyRule[F] =>
  rules.findLast((rule) => rule[field] !== undefined && rule[field] !== 0)?.[field] as KeyRule[F];

/** All of one shape, as the deciding path reads them. */
const sourced = (rule: CountRule, source: Source, suspended = false): SourcedRule => ({
  name: rule.name,
  spec: rule.spec,
  unit: rule.unit,
  shadow: rule.shadow === true,
  unlisted: rule.unlisted === true,
  suspended,
  source,
});

/** A rate as the older fields of the rules, and `?maxRequests`, leave it. */
function amended(spec: RateSpec, rules: readonly KeyRule[], askedRequests: number): RateSpec {
  const ruled = withinUnits(lastOf(rules, 'max_requests_per_window') ?? 0) || spec.limit;
  const limit = askedRequests === UNSET ? ruled : askedRequests;
  const [algorithm, window] = [lastOf(rules, 'algorithm'), lastOf(rules, 'window_millis')];
  const windowMillis = window ?? windowOf(spec);
  const kind = algorithm ?? spec.kind;
  if (kind === 'token_bucket') {
    const stated = spec.kind === 'token_bucket' && spec.burst !== spec.limit ? spec.burst : undefined;
    return { kind, limit, windowMillis, burst: lastOf(rules, 'burst') ?? stated ?? limit };
  }
  if (algorithm === undefined && window === undefined) return { ...spec, limit };
  return { kind: kind === 'sliding_window' ? kind : 'fixed_window', limit, windowMillis };
}

function ratesOf(defaults: RateDefaults, rules: readonly KeyRule[], asked: Asked): SourcedRule[] {
  const listedAt = rules.findLastIndex((rule) => rule.limits !== undefined);
  const spec = {
    kind: 'fixed_window',
    limit: withinUnits(defaults.maxRequests),
    windowMillis: defaults.windowMillis,
  } as const;
  const [first, ...rest] = asked.given?.limits ??
    rules[listedAt]?.limits ?? [{ name: defaultName(spec), spec, unlisted: true }];
  const later = asked.given ? [] : rules.slice(listedAt + 1);
  const amends = later.some((rule) => rule.max_requests_per_window || rule.window_millis || rule.algorithm);
  const source = asked.given ? 'request' : listedAt >= 0 || amends ? 'rule' : 'flag';

  const firstSpec = amended(first.spec, later, asked.requests);
  const newName = defaultName(firstSpec, first.unit);
  const renames =
    first.name === defaultName(first.spec, first.unit) && rest.every(({ name }) => name !== newName);
  return [
    sourced(
      { ...first, spec: firstSpec, name: renames ? newName : first.name },
      asked.requests === UNSET ? source : 'request',
    ),
    ...rest.map((rule) => sourced(rule, source)),
  ];
}

function overridden(rates: SourcedRule[], limits: readonly LimitRule[]): SourcedRule[] {
  const carried = predecessors(rates, limits);
  return [
    ...limits.map((rule) => sourced(rule, 'override')),
    ...rates.filter((_, place) => !carried.includes(place)).map((rule) => sourced(rule, rule.source, true)),
  ];
}

function idleMillisOf({ spec }: CountRule, idleWindows: number): number {
  let windows = idleWindows;
  if (spec.kind === 'token_bucket' && spec.limit > 0)
    windows = Math.max(idleWindows, spec.burst / spec.limit);
  else if (spec.kind === 'sliding_window') windows = Math.max(idleWindows, 2);
  else if (spec.kind === 'calendar_quota') windows = 2;
  return Math.ceil(windows * windowOf(spec));
}

/** A key's policy: the flags, then the rules that match it, then what requests have set, then an override. */
export function buildPolicy(
  defaults: RateDefaults,
  matching: readonly KeyRule[],
  asked: Asked,
  override: Override | undefined,
): BuiltPolicy {
  const rules = defaults.base === undefined ? matching : [defaults.base, ...matching];
  const ruled = ratesOf(defaults, rules, asked);
  const rates = override?.limits === undefined ? ruled : overridden(ruled, override.limits);
  const slots = lastOf(rules, 'max_concurrent');
  const holdMillis = lastOf(rules, 'hold_millis') ?? DEFAULT_HOLD_MILLIS;
  const slotRules =
    slots === undefined
      ? []
      : [sourced({ name: SLOTS_NAME, spec: { kind: 'concurrency', limit: slots, holdMillis } }, 'rule')];
  // Of `deny` and `unlimited`, the later rule's stands.
  const deny = rules.findLast((rule) => rule.deny !== undefined || rule.unlimited)?.deny ?? false;
  const queue = lastOf(rules, 'max_requests_in_queue') ?? defaults.maxRequestsInQueue;
  return {
    limits: [...rates, ...slotRules],
    maxQueue: asked.queue === UNSET ? withinUnits(queue) : asked.queue,
    shadow: override === undefined && (lastOf(rules, 'shadow') ?? false),
    unlimited: override ? override.unlimited === true : !deny && (lastOf(rules, 'unlimited') ?? false),
    deny: override ? override.deny === true : deny,
    blockMillis: rules.findLast((rule) => rule.block_for !== undefined)?.block_for ?? 0,
    resettable: lastOf(rules, 'resettable') ?? false,
    rates: rates.length,
    idleMillis: Math.max(...rates.map((rule) => idleMillisOf(rule, defaults.idleWindows ?? 3))),
  };
}
