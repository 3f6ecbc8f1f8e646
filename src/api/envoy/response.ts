import { Writer } from '../protobuf.js';
import type { Check } from './check.js';

const [OK, OVER_LIMIT] = [1, 2];
const writer = new Writer();

function writeStatus({ isRefused, stated, remaining, seconds }: Check): void {
  const status = writer.enter(2);
  writer.int(1, isRefused ? OVER_LIMIT : OK);
  writer.int(3, remaining);
  if (stated !== undefined) {
    writer.encoded(stated.field);
    const duration = writer.enter(4);
    writer.int(1, seconds);
    writer.leave(duration);
  }
  writer.leave(status);
}

/** A RateLimitResponse of proto/envoy. `headers` are name, value, name, value. The bytes hold until the next call. */
export function writeResponse(
  overLimit: boolean,
  checks: readonly Check[],
  headers: readonly string[],
): Buffer {
  writer.reset().int(1, overLimit ? OVER_LIMIT : OK);
  for (const check of checks) writeStatus(check);
  for (let i = 0; i < headers.length; i += 2) {
    const header = writer.enter(3);
    writer.string(1, headers[i]);
    writer.string(2, headers[i + 1]);
    writer.leave(header);
  }
  return writer.finish();
}
