/** The limit of each family of keys, as the checker reads it. A key's family is its first word. */
const FAMILIES = {
  hourly: { limit: 4, window: 3_600_000 },
  fixed: { limit: 20, window: 20_000 },
  tuned: { window: 20_000 },
  brief: { limit: 5, window: 500 },
  bucket: { burst: 10, perSecond: 5 },
  slots: { slots: 3, hold: 2000 },
  line: { slots: 1, hold: 2000 },
  paced: { burst: 10, perSecond: 10 },
  tokens: { limit: 200, window: 20_000, unit: 'tokens' },
  stopped: { limit: 1000, window: 20_000, stopped: true },
  envoy: { limit: 10, window: 365 * 86_400_000 },
  named: { burst: 8, perSecond: 4, slots: 2, hold: 2000 },
};
/** Each rewrite of the config gives `tuned` keys the other of these limits. */
export const TUNINGS = [12, 24];
export const CAPACITY = 120;

export const familyOf = (key) => FAMILIES[key.split('-')[0]];

/** The name by which a key is placed. */
export const nameOf = (key) => (familyOf(key) === FAMILIES.envoy ? `envoy:shop,user=${key}@365d` : key);

export const ENVOY_RULES = `domain: shop
descriptors:
  - { key: user, rate_limit: { unit: year, requests_per_unit: ${FAMILIES.envoy.limit} } }
`;

function ruleFor(name, { limit, window, burst, perSecond, slots, hold, unit }) {
  if (unit) return { match: `${name}-*`, limits: ['10000/s', { rate: `${limit}/${window}ms`, unit }] };
  return {
    key_pattern: `^${name}-`,
    key_pattern_is_regex: true,
    max_requests_per_window: limit ?? perSecond ?? 10_000,
    window_millis: window ?? 1000,
    ...(burst && { algorithm: 'token_bucket', burst }),
    ...(slots && { max_concurrent: slots, hold_millis: hold }),
  };
}

export function configWith(tuning) {
  const { named, envoy: _, ...rules } = { ...FAMILIES, tuned: { ...FAMILIES.tuned, limit: tuning } };
  return JSON.stringify({
    keys: Object.entries(rules).map(([name, family]) => ruleFor(name, family)),
    limits: [
      { id: 'pace', type: 'THROTTLE', rate: named.perSecond, refresh: 1, max_burst: named.burst },
      { id: 'open', type: 'CONCURRENT', limit: named.slots, expires: named.hold / 1000 },
      { id: 'data', type: 'QUOTA', limit: 1e12, period_bucket: 'YEAR', resource: 'mb' },
    ],
    resources: [
      {
        identifier_glob: '*',
        capacity: CAPACITY,
        algorithm: { kind: 'FAIR_SHARE', lease_length: 4, refresh_interval: 1 },
      },
    ],
  });
}
