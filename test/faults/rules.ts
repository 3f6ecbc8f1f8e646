import { template } from '../leases/support.js';

/** The limit of each family of keys, as the checker reads it. A key's family is its first word. */
const FAMILIES = {
  fixed: { limit: 20, window: 20_000 },
  tuned: { window: 20_000 },
  brief: { limit: 5, window: 500 },
  bucket: { burst: 10, perSecond: 5 },
  slots: { slots: 3, hold: 2000 },
  line: { slots: 1, hold: 2000 },
  paced: { burst: 10, perSecond: 10 },
  named: { burst: 8, perSecond: 4, slots: 2, hold: 2000 },
};
/** Each rewrite of the config gives `tuned` keys the other of these limits. */
export const TUNINGS = [12, 24];
export const CAPACITY = 120;

export const familyOf = (key) => FAMILIES[key.split('-')[0]];

function ruleFor(name, { limit, window, burst, perSecond, slots, hold }) {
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
  const { named, ...rules } = { ...FAMILIES, tuned: { ...FAMILIES.tuned, limit: tuning } };
  return JSON.stringify({
    keys: Object.entries(rules).map(([name, family]) => ruleFor(name, family)),
    limits: [
      { id: 'pace', type: 'THROTTLE', rate: named.perSecond, refresh: 1, max_burst: named.burst },
      { id: 'open', type: 'CONCURRENT', limit: named.slots, expires: named.hold / 1000 },
      { id: 'data', type: 'QUOTA', limit: 1e12, period_bucket: 'YEAR', resource: 'mb' },
    ],
    resources: [
      template('*', CAPACITY, { lease_length: 4, refresh_interval: 1, learning_mode_duration: undefined }),
    ],
  });
}
