import type { MessageInitShape } from '@bufbuild/protobuf';
import type { Lease } from '../../actors/resources/calls.js';
import type {
  AlgorithmSchema,
  Lease as LeaseMessage,
  LeaseSchema,
} from '../../generated/doorman/doorman_pb.js';
import { type Algorithm, KINDS } from '../../leases/algorithm.js';

export function leaseMessage({ capacity, expiry, refresh }: Lease): MessageInitShape<typeof LeaseSchema> {
  return { expiryTime: BigInt(expiry), refreshInterval: BigInt(refresh), capacity };
}

export function leaseIn({ capacity, expiryTime, refreshInterval }: LeaseMessage): Lease {
  return { capacity, expiry: Number(expiryTime), refresh: Number(refreshInterval) };
}

export function algorithmMessage(algorithm: Algorithm): MessageInitShape<typeof AlgorithmSchema> {
  const { learning_mode_duration: learning } = algorithm;
  return {
    kind: KINDS.indexOf(algorithm.kind),
    leaseLength: BigInt(algorithm.lease_length),
    refreshInterval: BigInt(algorithm.refresh_interval),
    parameters: [...algorithm.parameters],
    learningModeDuration: learning === undefined ? undefined : BigInt(learning),
  };
}
