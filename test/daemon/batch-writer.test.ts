import { expect, test } from 'vitest';
import { BatchWriter } from '../../src/api/rate/batch-writer.js';
import { requestId } from '../../src/limits/request-id.js';
import { Outcome, Verdict } from '../../src/limits/verdict.js';

test("a batch's answers are the JSON of their values, however many and long they are", () => {
  const writer = new BatchWriter();
  const expected = [];
  for (let serial = 0; serial < 3000; serial++) {
    const remaining = Math.min(10 ** (serial % 17) + (serial % 3) - 1, Number.MAX_SAFE_INTEGER);
    const verdict = Object.assign(new Verdict(Outcome.granted), { remaining, serial });
    const other = { key: 'ü€😀'.repeat(serial % 50) };
    writer.grant(verdict);
    writer.other(JSON.stringify(other));
    expected.push({ allowed: true, remaining, retry_after_millis: 0, id: requestId(verdict) }, other);
  }
  expect(writer.end() === JSON.stringify(expected)).toBe(true);
  expect(new BatchWriter().end()).toBe('[]');
});
