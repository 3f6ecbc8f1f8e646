import { Failure, quote } from '../../base/failure.js';
import {
  Health,
  HealthCheckResponse_ServingStatus as Status,
} from '../../generated/grpc/health/v1/health_pb.js';
import type { GrpcService } from '../grpc.js';
import { grpcService } from '../grpc-service.js';

/** `checks` tells for each name whether it is serving. The empty name is the instance's. */
export function healthService(checks: ReadonlyMap<string, () => boolean>): GrpcService {
  return grpcService(Health, {
    check: {
      access: 'open',
      handle({ service }) {
        const isReady = checks.get(service);
        if (isReady === undefined) {
          throw new Failure(
            'not_found',
            `There is no service ${quote(service)}; leave it empty to ask about the instance.`,
          );
        }
        return { status: isReady() ? Status.SERVING : Status.NOT_SERVING };
      },
    },
  });
}
