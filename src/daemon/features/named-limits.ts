import { TakeService } from '../../api/keys/service.js';
import { Checker } from '../../api/named/checker.js';
import type { Definitions } from '../../api/named/definitions.js';
import { NamedLimits } from '../../api/named/handlers.js';
import { namedRoutes } from '../../api/named/routes.js';
import { byOutcome } from '../../base/metric.js';
import { Live } from '../../config/live.js';
import { aside } from '../../config/parse-aside.js';
import { fileSource } from '../../config/source.js';
import type { LimitDefinition } from '../../limits/definition.js';
import type { Core, Feature } from '../feature.js';

export async function namedLimitsFeature(
  { settings, config, router, log }: Core,
  definitions: Definitions,
): Promise<Feature> {
  const defaults = new Live<LimitDefinition[]>([]);
  if (settings.defaultLimitsFile)
    await defaults.follow(fileSource(settings.defaultLimitsFile), aside('parseDefaultLimits'), log);

  const useFiles = (): void => definitions.useFiles([...defaults.current, ...config.current.limits]);
  useFiles();
  defaults.onChange(useFiles);
  config.onChange(useFiles);

  const named = new NamedLimits(definitions, new Checker(router));
  return {
    routes: namedRoutes(named),
    definitions: () => definitions.known(),
    grpc: {
      'weir.v1.Limiter': async () =>
        new Map([
          ...(await import('../../api/named/grpc.js')).limiterService(named),
          ...(await import('../../api/keys/grpc.js')).takeService(new TakeService(router)),
        ]),
    },
    metrics: () => [
      byOutcome(
        'weir_named_checks_total',
        'Checks of named limits that this instance answered.',
        named.checks,
      ),
    ],
    reload: () => defaults.reload(),
    stop: () => defaults.stop(),
  };
}
