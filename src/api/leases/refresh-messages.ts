import type { Granted } from '../../actors/resources/calls.js';
import type { Claim } from '../../leases/lease-book.js';
import { type Reader, tagOf, Wire, Writer } from '../protobuf.js';
import { nanAsZero } from './doorman.js';
import type { ResourceRequest } from './service.js';

// `GetCapacityRequest` and `GetCapacityResponse` of proto/doorman/doorman.proto, by hand.

export interface Refresh {
  readonly clientId: string;
  readonly requests: ResourceRequest[];
}

export function clientRequest(
  resource: string,
  priority: number,
  wants: number,
  has: Claim | undefined,
): ResourceRequest {
  return { resource, bands: [{ priority, clients: 1, wants: nanAsZero(wants) }], has };
}

function scanLease(reader: Reader): Claim | undefined {
  const outer = reader.enter();
  if (reader.tag() !== tagOf(1, Wire.varint)) return undefined;
  const expiry = reader.uint();
  if (reader.tag() !== tagOf(2, Wire.varint)) return undefined;
  reader.uint();
  if (reader.tag() !== tagOf(3, Wire.fixed64)) return undefined;
  const capacity = reader.double();
  if (reader.tag() !== 0) return undefined;
  reader.leave(outer);
  return { capacity, expiry };
}

function scanRequest(reader: Reader): ResourceRequest | undefined {
  const outer = reader.enter();
  if (reader.tag() !== tagOf(1, Wire.bytes)) return undefined;
  const resource = reader.string();
  if (reader.tag() !== tagOf(2, Wire.varint)) return undefined;
  const priority = reader.uint();
  let has: Claim | undefined;
  let tag = reader.tag();
  if (tag === tagOf(3, Wire.bytes)) {
    has = scanLease(reader);
    if (has === undefined) return undefined;
    tag = reader.tag();
  }
  if (tag !== tagOf(4, Wire.fixed64)) return undefined;
  const wants = reader.double();
  if (reader.tag() !== 0) return undefined;
  reader.leave(outer);
  return clientRequest(resource, priority, wants, has);
}

/** A request as Protobuf libraries write it: with the fields in order, and no others. */
export function scanRefresh(reader: Reader): Refresh | undefined {
  if (reader.tag() !== tagOf(1, Wire.bytes)) return undefined;
  const refresh: Refresh = { clientId: reader.string(), requests: [] };
  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    const request = tag === tagOf(2, Wire.bytes) ? scanRequest(reader) : undefined;
    if (request === undefined) return undefined;
    refresh.requests.push(request);
  }
  return refresh;
}

const writer = new Writer();

/** With no leases at all, it says that the master is not known. The bytes last until the next call. */
export function leasesBytes(leases: readonly { resource: string; granted: Granted }[] | undefined): Buffer {
  writer.reset();
  if (leases === undefined) writer.leave(writer.enter(2));
  for (const { resource, granted } of leases ?? []) {
    const start = writer.enter(1);
    writer.string(1, resource);
    const leaseStart = writer.enter(2);
    writer.int(1, granted.expiry);
    writer.int(2, granted.refresh);
    writer.double(3, granted.capacity);
    writer.leave(leaseStart);
    if (granted.safeCapacity !== undefined) writer.double(3, granted.safeCapacity);
    writer.leave(start);
  }
  return writer.finish();
}
