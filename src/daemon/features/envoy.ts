import { envoyMetrics } from '../../api/envoy/figures.js';
import { envoyRoutes } from '../../api/envoy/routes.js';
import { type EnvoyOptions, EnvoyService } from '../../api/envoy/service.js';
import { ENVOY_SERVICE } from '../../api/envoy/service-name.js';
import { TakeService } from '../../api/keys/service.js';
import { byOutcome, gauge } from '../../base/metric.js';
import type { PortCaller } from '../../base/port-calls.js';
import type { EnvoyConfig } from '../../config/envoy/rules.js';
import { folderSource } from '../../config/folder-source.js';
import { Live } from '../../config/live.js';
import { pack } from '../../config/packed.js';
import { aside } from '../../config/parse-aside.js';
import type { Core, Feature } from '../feature.js';
import type { IoThreadControl } from '../io-threads/protocol.js';
import type { EnvoySetup, Settings } from '../settings.js';

function optionsOf({ envoyChargeRefusals, envoyRetryAfter }: Settings, setup: EnvoySetup): EnvoyOptions {
  const charged = setup.stopCacheKeyIncrementWhenOverlimit ? 'exceeded' : 'all';
  const headers = [setup.limitLimitHeader, setup.limitRemainingHeader, setup.limitResetHeader];
  return {
    refusalCost: envoyChargeRefusals ? charged : 'nothing',
    allQuota: setup.quotaMode,
    shadow: setup.shadowMode,
    calendarMonths: setup.useCalendarMonthRateLimit,
    headers: setup.limitResponseHeadersEnabled ? headers : undefined,
    retryAfter: envoyRetryAfter,
    metadata: setup.responseDynamicMetadata,
    nearRatio: setup.nearLimitRatio,
  };
}

/** Envoy's rate limit service. Each I/O thread answers by itself, from its own copy of the rules. */
export async function envoyFeature(
  { settings, router, log, isReady }: Core,
  setup: EnvoySetup,
): Promise<Feature> {
  if (setup.ignored.length > 0) {
    log.warn('These variables of envoyproxy/ratelimit have no effect; see docs/moving/envoy.md', {
      variables: setup.ignored.join(', '),
    });
  }
  const rules = await new Live<EnvoyConfig>(new Map()).follow(
    folderSource(setup.path, !setup.runtimeIgnoredotfiles),
    aside(setup.mergeDomainConfig ? 'mergeEnvoyRules' : 'parseEnvoyRules'),
    log,
  );
  const options = optionsOf(settings, setup);
  const service = new EnvoyService(new TakeService(router), options, rules.current);
  const threads: PortCaller<IoThreadControl>[] = [];
  rules.onChange((config) => {
    service.use(config);
    for (const thread of threads) void thread.call('useEnvoyRules', options, pack(config));
  });
  const isHealthy = (): boolean =>
    isReady() && (rules.current.size > 0 || !setup.healthyWithAtLeastOneConfigLoaded);

  return {
    routes: envoyRoutes(service, () => rules.current, isHealthy),
    grpc: { [ENVOY_SERVICE]: async () => service.grpc },
    health: { ratelimit: isHealthy },
    attach(thread) {
      threads.push(thread);
      return thread.call('useEnvoyRules', options, pack(rules.current));
    },
    async metrics() {
      const { applied, failed, error } = rules.status;
      const others = await Promise.all(threads.map((thread) => thread.call('envoyFigures')));
      return [
        ...envoyMetrics([service.figures, ...others.filter((figures) => figures !== undefined)]),
        byOutcome('weir_envoy_config_reloads_total', "Reloads of Envoy's rules.", { applied, failed }),
        gauge(
          'weir_envoy_config_ok',
          "1 while Envoy's rules in force are those in the files.",
          error === undefined,
        ),
      ];
    },
    reload: () => rules.reload(),
    stop: () => rules.stop(),
  };
}
