import { inLargestUnit } from '../base/duration.js';
import type { RateSpec } from './kinds.js';

const PERIOD_NAMES = {
  second: '1s',
  minute: '1m',
  hour: '1h',
  day: '1d',
  week: '1w',
  month: '1mo',
  year: '1y',
};

/** What a limit is called if it is given no name: its window (`15m`), after its unit if it has one (`tokens/1m`). */
export function defaultName(spec: RateSpec, unit?: string): string {
  const window =
    spec.kind === 'calendar_quota' ? PERIOD_NAMES[spec.period] : inLargestUnit(spec.windowMillis);
  return unit === undefined ? window : `${unit}/${window}`;
}
