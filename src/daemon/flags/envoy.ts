import { type Flag, switchFlag, textFlag, type ValuesOf, wholeFlag } from './flag.js';

const portFlag = (help: string): Flag<number | undefined> => ({
  ...wholeFlag(help, 0, 0, 65_535),
  fallback: undefined,
});

export const ENVOY_FLAGS = {
  envoyConfig: textFlag(
    "answer Envoy's rate limit filter by these envoyproxy/ratelimit rules: a file or a folder",
  ),
  envoyChargeRefusals: switchFlag(
    'count the descriptors of a refused request, as envoyproxy/ratelimit does',
    true,
  ),
  envoyRetryAfter: switchFlag('have Envoy add Retry-After to a refusal', false),
  grpcPort: portFlag('a second port, which serves the same as the first'),
  tlsGrpcOnly: switchFlag('serve TLS on --grpc-port, and no other port', false),
};

const headerName = (fallback: string): Flag<string> => ({
  help: 'the name of a header',
  fallback,
  shape: 'value',
  wanted: 'the name of a header',
  parse: (text) => (/^[\w!#$%&'*+.^`|~-]{1,256}$/.test(text) ? text : undefined),
});

const ratio: Flag<number> = {
  help: 'the share of a limit past which hits count as near it',
  fallback: 0.8,
  shape: 'value',
  wanted: 'a number such as 0.8',
  parse: (text) => (Number(text) >= 0 ? Number(text) : undefined),
};

/** What Weir honours of envoyproxy/ratelimit's variables. They have no flags, and are read only with its rules. */
export const ENVOY_VARIABLES = {
  runtimeRoot: { ...textFlag('where the path of the rules begins'), fallback: '/srv/runtime_data/current' },
  runtimeSubdirectory: { ...textFlag('the middle of that path'), fallback: '' },
  runtimeAppdirectory: { ...textFlag('the end of that path'), fallback: 'config' },
  runtimeIgnoredotfiles: switchFlag('pass over files whose names begin with a dot', true),
  mergeDomainConfig: switchFlag('let files share a domain', false),
  shadowMode: switchFlag('count and report, but refuse nothing', false),
  quotaMode: switchFlag('treat every descriptor as a quota', false),
  stopCacheKeyIncrementWhenOverlimit: switchFlag('if some descriptors are over, count only those', false),
  useCalendarMonthRateLimit: switchFlag("a month is the UTC calendar's", false),
  responseDynamicMetadata: switchFlag('answer with dynamic metadata', false),
  limitResponseHeadersEnabled: switchFlag('answer with headers for the tightest limit', false),
  limitLimitHeader: headerName('RateLimit-Limit'),
  limitRemainingHeader: headerName('RateLimit-Remaining'),
  limitResetHeader: headerName('RateLimit-Reset'),
  nearLimitRatio: ratio,
  healthyWithAtLeastOneConfigLoaded: switchFlag('be unhealthy while there is no domain', false),
  grpcHost: textFlag('the address of --grpc-port'),
  debugPort: portFlag('a third port, which serves the same as the first'),
  debugHost: textFlag('the address of that port'),
  grpcServerUseTls: switchFlag('serve TLS on --grpc-port', false),
  grpcServerTlsCert: textFlag('its PEM certificate chain'),
  grpcServerTlsKey: textFlag('its PEM key'),
};

export type EnvoyVariables = ValuesOf<typeof ENVOY_VARIABLES>;
