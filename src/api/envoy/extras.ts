import { fromJson, type JsonObject, toBinary } from '@bufbuild/protobuf';
import { isObject } from '../../config/conform.js';
import { MAX_UINT32, type Metadata, UNITS } from '../../config/envoy/rules.js';
import { RateLimitResponseSchema } from '../../generated/envoy/service/ratelimit/v3/rls_pb.js';
import { type Check, isQuota } from './check.js';
import type { Descriptor, EnvoyRequest } from './request.js';

// The parts of an answer that a setting must ask for.

/** The limit, remaining and reset of the last ordinary refusal, or else of the first limit with the least remaining. */
export function limitHeaders(
  checks: readonly Check[],
  allQuota: boolean,
  names: readonly string[],
): string[] {
  let shown: Check | undefined;
  for (const check of checks) {
    if (check.stated === undefined) continue;
    if (check.remaining < (shown?.remaining ?? MAX_UINT32) || (check.isRefused && !isQuota(check, allQuota)))
      shown = check;
  }
  if (shown === undefined) return [];
  return [
    names[0],
    `${shown.stated?.requestsPerUnit}`,
    names[1],
    `${shown.remaining}`,
    names[2],
    `${shown.seconds}`,
  ];
}

/** For a request that is over the limit: the seconds until every ordinary limit has room, and any one quota. */
export function retrySeconds(checks: readonly Check[], allQuota: boolean): number {
  let ordinary = 1;
  let quota = Number.POSITIVE_INFINITY;
  for (const check of checks) {
    const wait = check.isRefused ? check.seconds : 0;
    if (isQuota(check, allQuota)) quota = Math.min(quota, wait);
    else ordinary = Math.max(ordinary, wait);
  }
  return Number.isFinite(quota) ? Math.max(ordinary, quota) : ordinary;
}

/** Objects are merged at every depth. Of two other values, the first stands. */
function merged(first: Metadata, second: Metadata): Metadata {
  const fields = new Map(Object.entries(first));
  for (const [name, value] of Object.entries(second)) {
    const earlier = fields.get(name);
    if (earlier === undefined) fields.set(name, value);
    else if (isObject(earlier) && isObject(value))
      fields.set(name, merged(earlier as Metadata, value as Metadata));
  }
  return Object.fromEntries(fields);
}

function describeDescriptor({ entries, override, hitsAddend }: Descriptor): Metadata {
  const unit = override && (UNITS[override.unit - 1]?.toUpperCase() ?? override.unit);
  return {
    entries: entries.flatMap((text, at) => (at % 2 === 0 ? `${text}=${entries[at + 1]}`.toWellFormed() : [])),
    ...(override && { limit: `requests_per_unit:${override.requestsPerUnit} unit:${unit}` }),
    ...(hitsAddend !== undefined && { hitsAddend }),
  };
}

/** The `dynamic_metadata` field of a response: the request, and the metadata of the rules that passed. */
export function metadataField(
  { domain, descriptors, hitsAddend }: EnvoyRequest,
  checks: readonly Check[],
): Uint8Array {
  const passed = new Set(
    checks.map((check) => (check.counter && !check.isRefused && check.rule?.metadata) || undefined),
  );
  const metadata = [...passed].reduce<Metadata>((all, each) => (each ? merged(all, each) : all), {});
  const dynamicMetadata = {
    domain: domain.toWellFormed(),
    descriptors: descriptors.map(describeDescriptor),
    ...(hitsAddend !== 0 && { hitsAddend }),
    ...(Object.keys(metadata).length > 0 && { metadata }),
  } as JsonObject;
  return toBinary(RateLimitResponseSchema, fromJson(RateLimitResponseSchema, { dynamicMetadata }));
}
