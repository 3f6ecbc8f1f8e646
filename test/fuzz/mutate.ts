import fc from 'fast-check';

const TELLING_BYTES = [0, 9, 10, 13, 32, 37, 47, 58, 63, 127, 128, 255];
const edit = fc.tuple(
  fc.constantFrom('set', 'insert', 'cut', 'repeat', 'end'),
  fc.nat(),
  fc.oneof(fc.constantFrom(...TELLING_BYTES), fc.nat(255)),
);

/** One of the good inputs, with up to four small edits. */
export function mutated(...inputs) {
  return fc.tuple(fc.constantFrom(...inputs), fc.array(edit, { maxLength: 4 })).map(([input, edits]) => {
    const bytes = [...Buffer.from(input)];
    for (const [kind, place, byte] of edits) {
      const at = (place >>> 3) % (bytes.length + 1);
      if (kind === 'set') bytes[at] = byte;
      else if (kind === 'insert') bytes.splice(at, 0, byte);
      else if (kind === 'cut') bytes.splice(at, 1 + (byte % 4));
      else if (kind === 'repeat') bytes.splice(at, 0, ...bytes.slice(at, at + (byte % 24)));
      else bytes.length = at;
    }
    return Buffer.from(bytes);
  });
}

/** The bytes in pieces. */
export function pieces(bytes, cuts) {
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return edges
    .slice(1)
    .map((end, i) => bytes.subarray(edges[i], end))
    .filter((piece) => piece.length > 0);
}

/** Quick and repeatable by default. FUZZ_SCALE multiplies the runs, and FUZZ_SEED picks others. */
export const runs = (count) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: count * Number(process.env.FUZZ_SCALE ?? 1),
});
