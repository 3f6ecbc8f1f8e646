import { CYCLE_LENGTHS, isTimeZone } from '../../limits/calendar.js';
import type { Counter } from '../../limits/limit.js';
import type { LocalCycle } from '../../quotas/cycle.js';
import { PERMISSIONS } from '../../quotas/permission.js';
import { type ServiceLimits, THRESHOLDS, type Usage } from '../../quotas/usage.js';
import * as is from '../../store/shape.js';
import type { KeySettings } from './calls.js';
import type { KeyRecord, ProjectRecord, TotalRecord } from './records.js';

const usageFields = { valid: is.count, over: is.count, limited: is.count };

export const isUsage = is.objectOf<Usage>(usageFields);
export const isTotal = is.objectOf<TotalRecord>({ ...usageFields, raised: is.listOf(is.oneOf(THRESHOLDS)) });
export const isMinute = is.objectOf<Counter>({ start: is.time, used: is.finite, carry: is.finite });
export const isPermission = is.oneOf(PERMISSIONS);

const isServiceLimits = is.objectOf<ServiceLimits>({
  rate_limit: is.optional(is.count),
  free_warn: is.optional(is.count),
  free_max: is.count,
  over_warn: is.optional(is.count),
  over_max: is.count,
});

const isLocalCycle = is.objectOf<LocalCycle>({
  anchor: is.optional(is.time),
  timeZone: (value): value is string => is.text(value) && isTimeZone(value),
  given: is.objectOf<LocalCycle['given']>({ anchor: is.optional(is.text), time_zone: is.optional(is.text) }),
});

export const isProject = is.objectOf<ProjectRecord>({
  cycle: is.objectOf<ProjectRecord['cycle']>({
    every: is.oneOf(CYCLE_LENGTHS),
    anchor: is.optional(is.time),
    local: is.optional(isLocalCycle),
  }),
  maxKeys: is.count,
  limits: is.listOf(is.tupleOf<[string, ServiceLimits]>(is.text, isServiceLimits)),
  activeKeys: is.listOf(is.text),
  deleting: is.optional(is.oneOf([true])),
});

export const isKey = is.objectOf<KeyRecord>({
  settings: is.objectOf<KeySettings>({
    display_name: is.text,
    allowed_origins: is.listOf(is.text),
    require_origin: is.flag,
    allowed_services: is.listOf(is.text),
  }),
  hash: (value): value is string | null => value === null || is.text(value),
  created: is.time,
});
