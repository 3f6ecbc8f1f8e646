import type { LimitJson } from '../../config/limit-definitions.js';
import { LimitType, PeriodBucket } from '../../generated/weir/v1/limiter_pb.js';
import { type Reader, tagOf, Wire, Writer } from '../protobuf.js';
import type { States } from './states.js';

// `StatesRequest` and `States` of proto/weir/v1/limiter.proto, by hand.

const [FIRST, SECOND] = [tagOf(1, Wire.bytes), tagOf(2, Wire.bytes)];
const MAX_SCANNED_KEYS = 16;

export type IdsByKey = (readonly [key: string, ids: string[]])[];

/** A request as Protobuf libraries write it: each key once, and before its ids. */
export function scanStatesRequest(reader: Reader): IdsByKey | undefined {
  const request: IdsByKey = [];
  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag !== FIRST) return undefined;
    const entry = reader.enter();
    if (reader.tag() !== FIRST) return undefined;
    const key = reader.string();
    // An object, which the generated reader makes of a map, puts the keys that are numbers first.
    const reordered = request.length > 0 && /^\d+$/.test(key);
    if (reader.tag() !== SECOND || reordered || request.some(([other]) => other === key)) return undefined;
    const list = reader.enter();
    const ids: string[] = [];
    for (tag = reader.tag(); tag === FIRST; tag = reader.tag()) ids.push(reader.string());
    reader.leave(list);
    if (tag !== 0 || reader.tag() !== 0 || request.push([key, ids]) > MAX_SCANNED_KEYS) return undefined;
    reader.leave(entry);
  }
  return request;
}

const writer = new Writer();

/** Protobuf's JSON has 64-bit numbers as text. */
function writeNumber(field: number, text: string | undefined): void {
  if (text !== undefined) writer.int(field, Number(text));
}

function writeLimit(limit: LimitJson): void {
  writer.string(1, limit.id);
  writer.int(2, LimitType[limit.type]);
  writeNumber(3, limit.limit);
  writeNumber(4, limit.expires);
  writeNumber(5, limit.refresh);
  writeNumber(6, limit.rate);
  writeNumber(7, limit.max_burst);
  if (limit.period_bucket !== undefined) writer.int(8, PeriodBucket[limit.period_bucket]);
  if (limit.resource !== undefined) writer.string(9, limit.resource);
}

/** The bytes last until the next call. */
export function statesBytes({ allowed, request_id, states_by_key, retry_after_millis }: States): Buffer {
  writer.reset().int(1, Number(allowed));
  if (request_id !== undefined) writer.string(2, request_id);
  for (const byKey of states_by_key) {
    const keyStart = writer.enter(3);
    writer.int(1, Number(byKey.allowed));
    writer.string(2, byKey.key);
    for (const state of byKey.states) {
      const stateStart = writer.enter(3);
      writer.int(1, Number(state.allowed));
      const limitStart = writer.enter(2);
      writeLimit(state.limit);
      writer.leave(limitStart);
      writeNumber(3, state.used);
      writeNumber(4, state.remaining);
      writer.leave(stateStart);
    }
    writer.leave(keyStart);
  }
  writeNumber(4, retry_after_millis);
  return writer.finish();
}
