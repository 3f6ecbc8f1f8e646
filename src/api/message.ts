import { create, type DescMessage, fromBinary, type MessageShape, mergeFromBinary } from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { Failure, messageOf } from '../base/failure.js';
import { inSlices, SMALL_BODY_BYTES } from './body.js';

/** The most fields, at all depths, inside any one field of a request. */
const MAX_INNER_FIELDS = 10_000;
/** The most messages, at all depths, inside a request. An entry of a map of numbers or text does not count. */
const MAX_INNER_MESSAGES = 70_000;
const OPTIONS = { readUnknownFields: false };

const TOO_MANY = new Failure('too_large', 'The message has too many parts; send it in several calls.');

interface Room {
  fields: number;
  messages: number;
}

/** Passes over one field, and counts it and all inside it. `typeOf` gives the type of a field that is a message. */
function skipField(reader: BinaryReader, typeOf: (field: number) => Inner, room: Room): void {
  if (--room.fields < 0) throw TOO_MANY;
  const [number, wireType] = reader.tag();
  // No schema here has groups, and skipping one takes as long as it is.
  if (wireType === WireType.StartGroup) throw new Error('it has a group');
  const inner = wireType === WireType.LengthDelimited ? typeOf(number) : undefined;
  if (inner === undefined) return void reader.skip(wireType, number);
  if (inner.counts && --room.messages < 0) throw TOO_MANY;
  const end = reader.uint32() + reader.pos;
  while (reader.pos < end) skipField(reader, inner.typeOf, room);
}

type Inner = { typeOf(field: number): Inner; counts: boolean } | undefined;

function innerOf(schema: DescMessage | undefined): Inner {
  if (schema === undefined) return undefined;
  const typeOf = (number: number): Inner => {
    const field = schema.fields.find((each) => each.number === number);
    if (field?.fieldKind !== 'map') return innerOf(field?.message);
    return {
      typeOf: (part) => (part === 2 ? innerOf(field.message) : undefined),
      counts: field.message !== undefined,
    };
  };
  return { typeOf, counts: true };
}

/** A message that is cut between fields and merged piece by piece is the same message. */
function* decodeInSteps<S extends DescMessage>(
  schema: S,
  bytes: Uint8Array,
): Generator<void, MessageShape<S>> {
  const { typeOf } = innerOf(schema) as NonNullable<Inner>;
  const reader = new BinaryReader(bytes);
  const room: Room = { fields: 0, messages: MAX_INNER_MESSAGES };
  const cuts = [0];
  for (let last = 0; reader.pos < bytes.length; ) {
    room.fields = MAX_INNER_FIELDS;
    skipField(reader, typeOf, room);
    if (reader.pos - last < SMALL_BODY_BYTES / 4 && reader.pos < bytes.length) continue;
    last = reader.pos;
    cuts.push(last);
    yield;
  }
  const message = create(schema);
  for (let i = 1; i < cuts.length; i++) {
    mergeFromBinary(schema, message, bytes.subarray(cuts[i - 1], cuts[i]), OPTIONS);
    yield;
  }
  return message;
}

/** Decodes a gRPC request. A large one is measured against the bounds first, and decoded in slices. */
export async function decodeMessage<S extends DescMessage>(
  schema: S,
  bytes: Uint8Array,
): Promise<MessageShape<S>> {
  try {
    if (bytes.length <= SMALL_BODY_BYTES) return fromBinary(schema, bytes, OPTIONS);
    return await inSlices(bytes.length, decodeInSteps(schema, bytes));
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw new Failure('invalid_argument', `The message is not a ${schema.typeName}: ${messageOf(error)}.`);
  }
}
