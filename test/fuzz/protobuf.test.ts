import { create, fromBinary, fromJson, toBinary } from '@bufbuild/protobuf';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scanned } from '../../src/api/grpc-service.js';
import { checked } from '../../src/api/input.js';
import { takeBodyOf } from '../../src/api/keys/grpc.js';
import { scanTakeJson, scanTakeMessage } from '../../src/api/keys/scan.js';
import { takeSchema } from '../../src/api/keys/schemas.js';
import { keysTakeOf } from '../../src/api/keys/service.js';
import { refreshOf } from '../../src/api/leases/grpc.js';
import { scanRefresh } from '../../src/api/leases/refresh-messages.js';
import { idsByKey } from '../../src/api/named/grpc.js';
import { scanStatesRequest, statesBytes } from '../../src/api/named/messages.js';
import { scanSpendJson, spendSchema } from '../../src/api/projects/spend-routes.js';
import { GetCapacityRequestSchema } from '../../src/generated/doorman/doorman_pb.js';
import {
  StatesRequestSchema,
  StatesSchema,
  TakeRequestSchema,
} from '../../src/generated/weir/v1/limiter_pb.js';
import { mutated, runs } from './mutate.js';

/** A take, or the sentence that refuses it. */
function takeOf(body) {
  try {
    return keysTakeOf(body);
  } catch (error) {
    return error.message;
  }
}

/** What a service reads of a refresh. */
const refreshRead = ({ clientId, requests }) => [
  clientId,
  requests.map(({ has, ...rest }) => [rest, has?.capacity, has?.expiry]),
];

const has = { expiryTime: 1_800_000_000n, refreshInterval: 5n, capacity: 1.5 };

test.each([
  [
    'Take',
    TakeRequestSchema,
    scanTakeMessage,
    takeBodyOf,
    takeOf,
    [{ keys: ['a key'] }, { keys: ['\ufeffé😀'], cost: 2n ** 53n - 1n }],
  ],
  [
    'CheckStates',
    StatesRequestSchema,
    scanStatesRequest,
    idsByKey,
    (request) => request,
    [
      { limitsByKey: { ann: { ids: ['open', 'é'] }, anne: { ids: [] } } },
      { limitsByKey: { 7: { ids: ['\ufeffa'] }, '1a': { ids: ['b'] } } },
    ],
  ],
  [
    'GetCapacity',
    GetCapacityRequestSchema,
    scanRefresh,
    refreshOf,
    refreshRead,
    [
      { clientId: 'c', resource: [{ resourceId: 'r', priority: 1n, wants: Number.NaN }] },
      {
        clientId: 'é',
        resource: ['r', 's'].map((resourceId) => ({ resourceId, priority: 300n, wants: 2, has })),
      },
    ],
  ],
])(
  'the scanner of %s reads what the generated reader does, or nothing',
  (_, schema, scan, convert, read, usual) => {
    const messages = usual.map((message) => Buffer.from(toBinary(schema, create(schema, message))));
    expect(messages.map((bytes) => scanned(scan, bytes))).not.toContain(undefined);
    const property = fc.property(mutated(...messages), (bytes) => {
      const request = scanned(scan, bytes);
      if (request !== undefined) expect(read(request)).toEqual(read(convert(fromBinary(schema, bytes))));
    });
    fc.assert(property, runs(4000));
  },
);

test.each([
  ['take', takeSchema, scanTakeJson, ['{"keys":["a key"]}', '{"keys": ["é😀"], "cost": 20}']],
  ['spend', spendSchema, scanSpendJson, ['{"cost":0}', '{"service":"a.b","cost":20}']],
])("the scanner of a %s's JSON reads what the schema does, or nothing", (_, schema, scan, usual) => {
  expect(usual.map(scan)).not.toContain(undefined);
  const property = fc.property(mutated(...usual), (bytes) => {
    const body = scan(String(bytes));
    if (body !== undefined) expect(body).toEqual(checked(schema, JSON.parse(bytes), 'The body', 'refuse'));
  });
  fc.assert(property, runs(4000));
});

test('states that are written by hand decode to the message of their JSON', () => {
  const text = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.nat(20_000).map((length) => 'x'.repeat(length)),
  );
  const number = fc.oneof(fc.nat(300), fc.maxSafeInteger()).map(String);
  const limit = fc.record(
    {
      id: text,
      type: fc.constantFrom('CONCURRENT', 'THROTTLE', 'QUOTA'),
      ...Object.fromEntries(
        ['limit', 'expires', 'refresh', 'rate', 'max_burst'].map((name) => [name, number]),
      ),
      period_bucket: fc.constantFrom('SECOND', 'YEAR'),
      resource: text,
    },
    { requiredKeys: ['id', 'type'] },
  );
  const allowed = fc.boolean();
  const state = fc.record(
    { allowed, limit, used: number, remaining: number },
    { requiredKeys: ['allowed', 'limit', 'remaining'] },
  );
  const byKey = fc.array(fc.record({ allowed, key: text, states: fc.array(state, { maxLength: 3 }) }), {
    maxLength: 3,
  });
  const states = fc.record(
    { allowed, request_id: text, retry_after_millis: number, states_by_key: byKey },
    { requiredKeys: ['allowed', 'states_by_key'] },
  );
  const property = fc.property(states, (json) => {
    expect(fromBinary(StatesSchema, statesBytes(json))).toEqual(fromJson(StatesSchema, json));
  });
  fc.assert(property, runs(150));
});
