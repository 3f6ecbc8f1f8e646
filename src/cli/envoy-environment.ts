import { join } from 'node:path';
import { invalidArgument } from '../base/failure.js';
import { ENVOY_FLAGS, ENVOY_VARIABLES, type EnvoyVariables } from '../daemon/flags/envoy.js';
import type { EnvoySetup } from '../daemon/settings.js';
import { readFlags, variableName } from './options.js';

// The environment of envoyproxy/ratelimit, put in Weir's terms.

type Environment = NodeJS.ProcessEnv;

const UPSTREAM_NAME =
  /^(REDIS_|MEMCACHE_|STATSD_|PROMETHEUS_|TRACING_|CONFIG_GRPC_XDS_|XDS_CLIENT_|USE_DOG_STATSD|GRPC_(UDS|MAX_CONNECTION_AGE|CLIENT_TLS_)|(USE_STATSD|USE_PROMETHEUS|DISABLE_STATS|EXTRA_TAGS|STATS_FLUSH_INTERVAL|BACKEND_TYPE|CACHE_KEY_PREFIX|LOCAL_CACHE_SIZE_IN_BYTES|EXPIRATION_JITTER_MAX_SECONDS|FORCE_START_WITHOUT_INITIAL_CONFIG|CONFIG_TYPE|RUNTIME_WATCH_ROOT)$)/;
/** Kubernetes sets these for every Service, such as one called redis. */
const SERVICE_LINK = /_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)/;
const LOG_LEVELS: Record<string, string> = {
  trace: 'debug',
  warning: 'warn',
  fatal: 'error',
  panic: 'error',
};

const isStoreUrl = (text: string | undefined): boolean => /^\s*rediss?:\/\//.test(text ?? '');

function hasNoEffect(name: string, value = ''): boolean {
  if (!UPSTREAM_NAME.test(name) || value === '' || SERVICE_LINK.test(name) || value.startsWith('tcp://'))
    return false;
  if (name === 'CONFIG_TYPE') return value !== 'FILE';
  return name === 'REDIS_URL' ? !isStoreUrl(value) : name !== 'REDIS_PREFIX';
}

function tlsSettings({ grpcServerUseTls, grpcServerTlsCert, grpcServerTlsKey }: EnvoyVariables): Environment {
  if (!grpcServerUseTls) return {};
  if (!grpcServerTlsCert || !grpcServerTlsKey)
    throw invalidArgument(
      'GRPC_SERVER_USE_TLS needs both GRPC_SERVER_TLS_CERT and GRPC_SERVER_TLS_KEY; set them.',
    );
  return {
    GRPC_PORT: '8081',
    TLS_CERT_FILE: grpcServerTlsCert,
    TLS_KEY_FILE: grpcServerTlsKey,
    TLS_GRPC_ONLY: 'true',
  };
}

/**
 * With Envoy's rules, named by `--envoy-config` or by `RUNTIME_ROOT` and its companions: that service's variables, and
 * the environment from which Weir's own flags are then read. Without them, the environment as it is.
 */
export function readEnvoyEnvironment(
  given: Record<string, unknown>,
  env: Environment,
): { env: Environment; envoy?: EnvoySetup } {
  const byRuntime = ['runtimeRoot', 'runtimeSubdirectory', 'runtimeAppdirectory'].some(
    (name) => env[variableName(name)],
  );
  const named = readFlags(ENVOY_FLAGS, given, env).envoyConfig;
  if (!byRuntime && !named) return { env };
  const set = Object.fromEntries(Object.entries(env).filter(([, value]) => value !== ''));
  const upstreamDefaults = byRuntime && {
    GRPC_PORT: '8081',
    DEBUG_PORT: '6070',
    RUNTIME_IGNOREDOTFILES: 'false',
  };
  const variables = readFlags(ENVOY_VARIABLES, {}, { ...upstreamDefaults, ...set });
  const { runtimeRoot = '', runtimeSubdirectory = '', runtimeAppdirectory = '' } = variables;
  const level = env.LOG_LEVEL?.toLowerCase() ?? '';
  const ignored = Object.keys(env).filter((name) => hasNoEffect(name, env[name]));
  return {
    env: {
      ...upstreamDefaults,
      ...(!given.tlsCertFile && !env.TLS_CERT_FILE && tlsSettings(variables)),
      ...set,
      ...(Object.hasOwn(LOG_LEVELS, level) && { LOG_LEVEL: LOG_LEVELS[level] }),
      ...(!isStoreUrl(env.REDIS_URL) && { REDIS_URL: undefined }),
    },
    envoy: {
      ...variables,
      path: named || join(runtimeRoot, runtimeSubdirectory, runtimeAppdirectory),
      ignored: ignored.sort(),
    },
  };
}
