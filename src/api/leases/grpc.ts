import { Capacity } from '../../generated/doorman/doorman_pb.js';
import type { GrpcService } from '../grpc.js';
import { grpcService } from '../grpc-service.js';
import { algorithmMessage, leaseIn, leaseMessage } from './messages.js';
import type { LeaseService } from './service.js';

const CANNOT_ANSWER = { mastership: {} };

type Leases = Awaited<ReturnType<LeaseService['get']>>;

function responseOf(leases: Leases) {
  if (leases === undefined) return CANNOT_ANSWER;
  return {
    response: leases.map(({ resource, granted }) => ({
      resourceId: resource,
      gets: leaseMessage(granted),
      safeCapacity: granted.safeCapacity,
      algorithm: granted.algorithm && algorithmMessage(granted.algorithm),
    })),
  };
}

/** Every healthy instance is the master, as it forwards to the owner. */
export function capacityService(service: LeaseService, isHealthy: () => boolean): GrpcService {
  return grpcService(Capacity, {
    discovery: {
      access: 'user',
      handle: (_, caller) =>
        isHealthy()
          ? { isMaster: true, mastership: { masterAddress: caller.header('host') } }
          : { isMaster: false, mastership: {} },
    },
    getCapacity: {
      access: 'user',
      handle({ clientId, resource }) {
        const wishes = resource.map(({ resourceId, priority, wants, has }) => ({
          resource: resourceId,
          bands: [{ priority: Number(priority), clients: 1, wants }],
          has: has && leaseIn(has),
        }));
        return service.get('client', clientId, wishes).then(responseOf);
      },
    },
    getServerCapacity: {
      access: 'user',
      handle({ serverId, resource }) {
        const wishes = resource.map(({ resourceId, wants: bands, has }) => ({
          resource: resourceId,
          bands: bands.map(({ priority, numClients, wants }) => ({
            priority: Number(priority),
            clients: Number(numClients),
            wants,
          })),
          has: has && leaseIn(has),
        }));
        return service.get('server', serverId, wishes).then(responseOf);
      },
    },
    releaseCapacity: {
      access: 'user',
      handle: async ({ clientId, resourceId }) =>
        (await service.release(clientId, resourceId)) ? {} : CANNOT_ANSWER,
    },
  });
}
