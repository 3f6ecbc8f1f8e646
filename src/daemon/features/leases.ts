import { Lessor } from '../../api/leases/lessor.js';
import { resourceMetrics } from '../../api/leases/metrics.js';
import { leaseRoutes } from '../../api/leases/routes.js';
import { TemplateBook } from '../../config/template-book.js';
import { ListedMember } from '../cluster/listed-member.js';
import type { Mandator } from '../cluster/mandator.js';
import type { Core, Feature } from '../feature.js';

async function mandatorFor(core: Core): Promise<Mandator | undefined> {
  const { cluster } = core.router;
  if (cluster === undefined) return undefined;
  if (core.settings.etcdEndpoints.length === 0) return new ListedMember(core, cluster);
  const [{ Etcd }, { EtcdMember }] = await Promise.all([
    import('../etcd/etcd.js'),
    import('../etcd/member.js'),
  ]);
  return EtcdMember.open(await Etcd.open(core.settings), core, cluster);
}

export async function leaseFeatures(core: Core): Promise<Feature[]> {
  const { settings, config, router } = core;
  const hasParent = settings.parent.length > 0;
  let book = new TemplateBook(config.current.resources);
  config.onChange(({ resources }) => {
    book = new TemplateBook(resources);
  });
  const lessor = new Lessor(router, (resource) => hasParent || book.find(resource) !== undefined);
  const mandator = await mandatorFor(core);
  const isHealthy = (): boolean => core.isReady() && (mandator?.holdsMandate ?? true);

  const leases: Feature = {
    routes: leaseRoutes(lessor, router),
    grpc: {
      'doorman.Capacity': async () =>
        (await import('../../api/leases/grpc.js')).capacityService(lessor, isHealthy),
    },
    metrics: () => resourceMetrics(router.workers),
    start: async () => mandator?.start(),
    drain: () => void mandator?.leave(),
    stop: async () => mandator?.leave(),
  };
  return hasParent ? [leases, (await import('./tree.js')).treeFeature(core)] : [leases];
}
