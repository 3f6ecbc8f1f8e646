import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HpackDecoder } from '../../src/transport/http2/hpack/decoder.js';
import { HpackEncoder } from '../../src/transport/http2/hpack/encoder.js';
import { decodeHuffman } from '../../src/transport/http2/hpack/huffman.js';
import { Output } from '../../src/transport/http2/output.js';
import { runs } from '../fuzz/mutate.js';

function decoded(decoder, bytes) {
  const fields = [];
  decoder.decode(bytes, 0, bytes.length, { add: ({ name, value }) => fields.push([name, value]) });
  return fields;
}

test.each([
  ['nothing', '', ''],
  ['short codes and padding', 'f1e3c2e5f23a6ba0ab90f4ff', 'www.example.com'],
  ['a code of 30 bits', 'fffffff3', '\n'],
  ['a whole byte of padding', '1fff', undefined],
  ['padding with a zero', '1e', undefined],
  ['the end-of-string symbol', 'ffffffff', undefined],
  ['a long code that is cut short', 'fffffc', undefined],
])('Huffman text with %s', (_, hex, wanted) => {
  // The bytes around it must not be read.
  const [bytes, into] = [Buffer.from(`55${hex}55`, 'hex'), Buffer.alloc(64)];
  const length = decodeHuffman(bytes, 1, bytes.length - 1, into);
  expect(length < 0 ? undefined : into.toString('latin1', 0, length)).toBe(wanted);
});

test('the encoder never refers to what has left the table, whatever its size', () => {
  const value = fc.constantFrom('', 'a', 'b', 'é', 'v'.repeat(127), 'w'.repeat(1500), 'x'.repeat(5000));
  const field = fc.tuple(fc.constantFrom('Content-Type', 'content-type', 'date', 'X-One', 'X-Two'), value);
  const sizes = fc.oneof(
    { weight: 8, arbitrary: fc.constant([]) },
    { weight: 1, arbitrary: fc.array(fc.constantFrom(0, 40, 200, 4096, 65_536), { maxLength: 3 }) },
  );
  const blocks = fc.array(fc.tuple(sizes, fc.array(field, { maxLength: 8 })), { maxLength: 40, size: 'max' });
  const property = fc.property(blocks, (all) => {
    const [output, decoder] = [new Output(() => {}), new HpackDecoder()];
    const encoder = new HpackEncoder(output);
    for (const [limits, fields] of all) {
      for (const limit of limits) encoder.limit(limit);
      encoder.begin();
      for (const [name, text] of fields) encoder.field(name, text);
      expect(decoded(decoder, output.take())).toEqual(
        fields.map(([name, text]) => [name.toLowerCase(), text]),
      );
    }
  });
  fc.assert(property, runs(200));
});

test('a field that repeats costs one byte, and one that always differs does not push it out', () => {
  const output = new Output(() => {});
  const encoder = new HpackEncoder(output);
  encoder.field('X-Same', 'same');
  for (let i = 0; i < 1000; i++) encoder.field('X-Count', String(i));
  output.take();
  encoder.field('X-Same', 'same');
  expect(output.length).toBe(1);
});
