import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { grpcClient } from '../support/grpc.js';

export const SERVICE = 'envoy.service.ratelimit.v3.RateLimitService';

const xds = dirname(createRequire(import.meta.url).resolve('@grpc/grpc-js-xds/package.json'));
/** Where Envoy's own schemas are, and those that they import. */
export const ENVOY_PROTOS = ['envoy-api', 'xds', 'googleapis', 'protoc-gen-validate'].map((name) =>
  join(xds, 'deps', name),
);

/** A descriptor from `key=value,key=value`, with any other fields. */
export const descriptor = (text, fields) => ({
  entries: text.split(',').map((entry) => ({ key: entry.split('=')[0], value: entry.split('=')[1] })),
  ...fields,
});

/** grpc-js on the shipped schema, as `ask(descriptors, fields)` in the domain `shop`. */
export function envoyClient(weir, channelOptions) {
  const call = grpcClient(weir, 'envoy/service/ratelimit/v3/rls.proto', SERVICE, channelOptions);
  return (descriptors, fields) =>
    call('ShouldRateLimit', {
      domain: 'shop',
      descriptors: [descriptors].flat().map((each) => (typeof each === 'string' ? descriptor(each) : each)),
      ...fields,
    });
}

/** An answer in short: its code, then what remains of each descriptor, or `over`, or `-` where no limit applies. */
export const brief = ({ overall_code, statuses }) =>
  [
    overall_code,
    ...statuses.map(({ code, current_limit, limit_remaining }) =>
      code === 'OVER_LIMIT' ? 'over' : current_limit || limit_remaining ? limit_remaining : '-',
    ),
  ].join(' ');

/** A window that no test sees the end of. */
export const yearly = (count, more = '') =>
  `rate_limit: { unit: year, requests_per_unit: ${count}, ${more} }`;
