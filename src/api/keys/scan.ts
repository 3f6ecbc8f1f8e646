import { type Reader, tagOf, Wire } from '../protobuf.js';
import type { TakeBody } from './schemas.js';

// A take in its usual form: one key, and perhaps a cost. Any other is left to the general readers and the schema.

const USUAL = /^\{"keys": ?\["([ !#-[\]-\uffff]*)"\](?:, ?"cost": ?([1-9]\d{0,8}))?\}$/;

export function scanTakeJson(text: string): TakeBody | undefined {
  const match = USUAL.exec(text);
  if (match === null) return undefined;
  return { keys: [match[1]], cost: match[2] === undefined ? undefined : Number(match[2]) };
}

const [KEYS, COST] = [tagOf(1, Wire.bytes), tagOf(2, Wire.varint)];

export function scanTakeMessage(reader: Reader): TakeBody | undefined {
  if (reader.tag() !== KEYS) return undefined;
  const keys = [reader.string()];
  const next = reader.tag();
  const cost = next === COST ? reader.uint() : undefined;
  return (next === COST ? reader.tag() : next) === 0 ? { keys, cost } : undefined;
}
