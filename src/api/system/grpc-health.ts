import { Failure, quote } from '../../base/failure.js';
import {
  Health,
  HealthCheckResponse_ServingStatus as Status,
} from '../../generated/grpc/health/v1/health_pb.js';
import type { GrpcService } from '../grpc.js';
import { grpcService } from '../grpc-service.js';

export function healthService(isReady: () => boolean, services: readonly string[]): GrpcService {
  return grpcService(Health, {
    check: {
      access: 'open',
      handle({ service }) {
        if (service !== '' && !services.includes(service)) {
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
