import { resourceMetrics } from '../../api/leases/metrics.js';
import { leaseRoutes } from '../../api/leases/routes.js';
import { LeaseService } from '../../api/leases/service.js';
import { TemplateBook } from '../../config/template-book.js';
import { ListedMember } from '../cluster/listed-member.js';
import type { PermitRenewer } from '../cluster/permit-renewer.js';
import type { Core, Feature } from '../feature.js';

async function renewerFor(core: Core): Promise<PermitRenewer | undefined> {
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
  const service = new LeaseService(router, (resource) => hasParent || book.find(resource) !== undefined);
  const renewer = await renewerFor(core);
  let { port } = settings;
  const isHealthy = (): boolean => core.isReady() && (renewer?.holdsPermit ?? true);

  const leases: Feature = {
    routes: leaseRoutes(service, router),
    grpc: {
      'doorman.Capacity': async () =>
        (await import('../../api/leases/grpc.js')).capacityService(service, {
          isHealthy,
          port: () => port,
          log: core.log,
        }),
    },
    metrics: () => resourceMetrics(router.workers),
    async start(opened) {
      port = opened;
      await renewer?.start();
    },
    drain: () => void renewer?.leave(),
    stop: async () => renewer?.leave(),
  };
  return hasParent ? [leases, (await import('./tree.js')).treeFeature(core)] : [leases];
}
