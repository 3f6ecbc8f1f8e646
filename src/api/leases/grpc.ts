import type { Log } from '../../base/log.js';
import { MAX_KEY_BYTES } from '../../base/text.js';
import {
  Capacity,
  type GetCapacityRequest,
  GetCapacityRequestSchema,
} from '../../generated/doorman/doorman_pb.js';
import type { Caller } from '../access.js';
import { answerWith, type GrpcCall, type GrpcService } from '../grpc.js';
import { grpcService, hotMethod } from '../grpc-service.js';
import { addressCalled, nanAsZero, repeatsFailedCalls, withProbeAnswered } from './doorman.js';
import { algorithmMessage, leaseIn, leaseMessage } from './messages.js';
import { clientRequest, leasesBytes, type Refresh, scanRefresh } from './refresh-messages.js';
import { isTransient, type LeaseService, leasesIn, type Result } from './service.js';

const CANNOT_ANSWER = { mastership: {} };
/** Clients ask again every few seconds, so a resource that is left out is logged at most this often. */
const LEFT_OUT_LOG_MILLIS = 10_000;

interface Instance {
  isHealthy(): boolean;
  port(): number;
  readonly log: Log;
}

export function refreshOf({ clientId, resource }: GetCapacityRequest): Refresh {
  const requests = resource.map(({ resourceId, priority, wants, has }) =>
    clientRequest(resourceId, Number(priority), wants, has && leaseIn(has)),
  );
  return { clientId, requests };
}

/** Every healthy instance is the master, as it forwards to the owner. */
export function capacityService(service: LeaseService, { isHealthy, port, log }: Instance): GrpcService {
  let loggedAt = -Infinity;

  /** The schema has no place for one resource's error, so the log is where it shows. */
  function leasesFor(results: readonly Result[], call: Pick<GrpcCall, 'caller'>) {
    const isRefused = ({ failure }: Result): boolean => failure !== undefined && !isTransient(failure);
    const refused = results.find(isRefused);
    const answered =
      refused && repeatsFailedCalls(call.caller) ? results.filter((one) => !isRefused(one)) : results;
    const leases = leasesIn(answered);
    if (refused && performance.now() - loggedAt >= LEFT_OUT_LOG_MILLIS) {
      loggedAt = performance.now();
      log.warn('A resource was left out of an answer', {
        resource: refused.resource.slice(0, MAX_KEY_BYTES),
        address: call.caller.address,
        reason: refused.failure?.message,
      });
    }
    return leases;
  }

  function responseOf(results: readonly Result[], caller: Caller) {
    const leases = leasesFor(results, { caller });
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

  const getCapacity = hotMethod({
    input: GetCapacityRequestSchema,
    scan: scanRefresh,
    convert: refreshOf,
    serve: ({ clientId, requests }, call) =>
      answerWith(call, service.get('client', clientId, requests), (results) =>
        leasesBytes(leasesFor(results, call)),
      ),
  });
  const others = grpcService(Capacity, {
    discovery: {
      access: 'user',
      handle: (_, caller) =>
        isHealthy()
          ? { isMaster: true, mastership: { masterAddress: addressCalled(caller, port()) } }
          : { isMaster: false, mastership: {} },
    },
    getServerCapacity: {
      access: 'user',
      async handle({ serverId, resource }, caller) {
        const requests = resource.map(({ resourceId, wants: bands, has }) => ({
          resource: resourceId,
          bands: bands.map(({ priority, numClients, wants }) => ({
            priority: Number(priority),
            clients: Number(numClients),
            wants: nanAsZero(wants),
          })),
          has: has && leaseIn(has),
        }));
        const results = await service.get('server', serverId, requests);
        return responseOf(
          results.map((result, index) => withProbeAnswered(result, requests[index])),
          caller,
        );
      },
    },
    releaseCapacity: {
      access: 'user',
      handle: async ({ clientId, resourceId }) =>
        (await service.release(clientId, resourceId)) ? {} : CANNOT_ANSWER,
    },
  });
  return new Map([...others, ['GetCapacity', getCapacity]]);
}
