import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readRequest } from '../../src/api/envoy/request.js';
import { Failure } from '../../src/base/failure.js';
import { RateLimitRequestSchema as Schema } from '../../src/generated/envoy/service/ratelimit/v3/rls_pb.js';

const text = fc.oneof(fc.string({ maxLength: 200 }), fc.string({ unit: 'grapheme' }));
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const optional = (values) => fc.option(values, { nil: undefined });
const descriptor = fc.record({
  entries: fc.array(fc.record({ key: text, value: text }), { maxLength: 3 }),
  limit: optional(fc.record({ requestsPerUnit: uint32, unit: fc.nat(7) })),
  hitsAddend: optional(fc.bigInt({ min: 0n, max: 2n ** 64n - 1n })),
  isNegativeHits: fc.boolean(),
});
const message = fc
  .record({ domain: text, hitsAddend: uint32, descriptors: fc.array(descriptor, { maxLength: 3 }) })
  .map((request) => Buffer.from(toBinary(Schema, create(Schema, request))));

test('a request reads as the generated code reads it, whatever unknown fields follow', () => {
  const unknown = Buffer.from([0x48, 0x80, 1, 0x52, 1, 7, 0x5d, 1, 2, 3, 4, 0x61, 1, 2, 3, 4, 5, 6, 7, 8]);
  const property = fc.property(message, (bytes) => {
    const { domain, hitsAddend, descriptors } = fromBinary(Schema, bytes);
    expect(readRequest(Buffer.concat([bytes, unknown]))).toEqual({
      domain,
      hitsAddend,
      descriptors: descriptors.map(({ entries, limit, hitsAddend: cost, isNegativeHits }) => ({
        entries: entries.flatMap(({ key, value }) => [key, value]),
        override: limit && { requestsPerUnit: limit.requestsPerUnit, unit: limit.unit },
        hitsAddend: cost === undefined ? undefined : Math.min(Number(cost), Number.MAX_SAFE_INTEGER),
        isNegative: isNegativeHits,
      })),
    });
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a message that is cut short or damaged is read, or refused as bad input', () => {
  let refused = 0;
  const property = fc.property(message, fc.nat(), fc.nat(255), fc.boolean(), (bytes, place, byte, cut) => {
    const at = place % (bytes.length + 1);
    try {
      readRequest(cut ? bytes.subarray(0, at) : bytes.fill(byte, at, Math.min(at + 1, bytes.length)));
    } catch (error) {
      expect(error).toBeInstanceOf(Failure);
      refused++;
    }
  });
  fc.assert(property, { seed: 2, numRuns: 600 });
  expect(refused).toBeGreaterThan(100);
});
