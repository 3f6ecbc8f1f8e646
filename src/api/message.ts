import {
  create,
  type DescField,
  type DescMessage,
  fromBinary,
  type MessageShape,
  mergeFromBinary,
  ScalarType,
} from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { Failure, messageOf } from '../base/failure.js';
import type { Steps } from '../base/steps.js';
import { inSlices, MAX_LIST_ITEMS, SMALL_BODY_BYTES } from './body.js';

/** The most fields, at all depths, inside any one field of a request. */
const MAX_INNER_FIELDS = 10_000;
/** The most messages, at all depths, inside a request. */
const MAX_INNER_MESSAGES = 70_000;
/** The most entries in all the maps of a request. A map is an object, which cannot be listed in slices. */
const MAX_MAP_ENTRIES = 1000;
const PIECE_BYTES = 4096;
const OPTIONS = { readUnknownFields: false };

const TOO_MANY = new Failure('too_large', 'The message has too many parts; send it in several calls.');

interface Room {
  fields: number;
  messages: number;
  entries: number;
  items: number;
}

/** Passes over one field, and counts it and all inside it. `typeOf` gives the type of a field. */
function skipField(reader: BinaryReader, typeOf: (field: number) => Inner, room: Room, inMap = false): void {
  if (--room.fields < 0) throw TOO_MANY;
  const [number, wireType] = reader.tag();
  // No schema here has groups, and skipping one takes as long as it is.
  if (wireType === WireType.StartGroup) throw new Error('it has a group');
  const inner = typeOf(number);
  // The decoder reads a field as the schema has it, whatever its tag says, and would find parts that were not counted.
  if (inner !== undefined && (inner === 'number') === (wireType === WireType.LengthDelimited))
    throw new Error(`field ${number} is of the wrong type`);
  // Only a list makes for very many texts or unknown fields.
  if ((inner === 'text' || inner === undefined) && !inMap && --room.items < 0) throw TOO_MANY;
  if (typeof inner !== 'object') return void reader.skip(wireType, number);
  if (--room[inner.counts] < 0) throw TOO_MANY;
  const end = reader.uint32() + reader.pos;
  while (reader.pos < end) skipField(reader, inner.typeOf, room, inner.counts === 'entries');
}

interface Nested {
  typeOf(field: number): Inner;
  readonly counts: 'messages' | 'entries';
}
/** Undefined for an unknown field, and for a list of numbers, which may be written in either way. */
type Inner = Nested | 'text' | 'number' | undefined;

const scalarOf = (type: ScalarType | undefined): Inner =>
  type === ScalarType.STRING || type === ScalarType.BYTES ? 'text' : 'number';
const itemOf = ({ message, scalar }: DescField): Inner => (message ? innerOf(message) : scalarOf(scalar));

function innerOf(schema: DescMessage): Nested {
  const typeOf = (number: number): Inner => {
    const field = schema.fields.find((each) => each.number === number);
    if (field === undefined) return undefined;
    const item = itemOf(field);
    if (field.fieldKind !== 'map') return field.fieldKind === 'list' && item === 'number' ? undefined : item;
    const parts = [undefined, scalarOf(field.mapKey), item];
    return { typeOf: (part) => parts[part], counts: 'entries' };
  };
  return { typeOf, counts: 'messages' };
}

/** Checks the bounds, and cuts a message between its fields. Merged in order, the pieces are the message. */
function* cut(schema: DescMessage, bytes: Uint8Array, entries: number): Steps<Uint8Array[]> {
  const { typeOf } = innerOf(schema);
  const reader = new BinaryReader(bytes);
  const room: Room = { fields: 0, messages: MAX_INNER_MESSAGES, entries, items: MAX_LIST_ITEMS };
  const pieces: Uint8Array[] = [];
  for (let start = 0; reader.pos < bytes.length; ) {
    room.fields = MAX_INNER_FIELDS;
    skipField(reader, typeOf, room);
    if (reader.pos - start < PIECE_BYTES && reader.pos < bytes.length) continue;
    pieces.push(bytes.subarray(start, reader.pos));
    start = reader.pos;
    yield;
  }
  return pieces;
}

function* merged<S extends DescMessage>(schema: S, bytes: Uint8Array): Steps<MessageShape<S>> {
  const message = create(schema);
  for (const piece of yield* cut(schema, bytes, MAX_MAP_ENTRIES)) {
    mergeFromBinary(schema, message, piece, OPTIONS);
    yield;
  }
  return message;
}

function* apart<S extends DescMessage>(
  schema: S,
  bytes: Uint8Array,
  use: (piece: MessageShape<S>) => void,
): Steps<void> {
  for (const piece of yield* cut(schema, bytes, Infinity)) {
    use(fromBinary(schema, piece, OPTIONS));
    yield;
  }
}

/** Runs `small` at once for a small request, and `large` in slices for any other. */
async function decode<T>(
  schema: DescMessage,
  { length }: Uint8Array,
  small: () => T,
  large: () => Steps<T>,
): Promise<T> {
  try {
    return length <= SMALL_BODY_BYTES ? small() : await inSlices(length, large());
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw new Failure('invalid_argument', `The message is not a ${schema.typeName}: ${messageOf(error)}.`);
  }
}

/** Decodes a gRPC request. A large one is measured against the bounds first. */
export function decodeMessage<S extends DescMessage>(schema: S, bytes: Uint8Array): Promise<MessageShape<S>> {
  return decode(
    schema,
    bytes,
    () => fromBinary(schema, bytes, OPTIONS),
    () => merged(schema, bytes),
  );
}

/** Hands over a request in pieces, for one with a map of any length: as one object, that could not be listed in slices. */
export function decodePieces<S extends DescMessage>(
  schema: S,
  bytes: Uint8Array,
  use: (piece: MessageShape<S>) => void,
): Promise<void> {
  return decode(
    schema,
    bytes,
    () => use(fromBinary(schema, bytes, OPTIONS)),
    () => apart(schema, bytes, use),
  );
}
