// The Huffman code of RFC 7541, appendix B. It is canonical: the length of each symbol's code fixes the code.

/** In base 32, for the bytes 0 to 255 and then the end-of-string symbol. */
const LENGTHS = Array.from(
  'dnsssssssoussussssssssusssssssss6aacd68baa8b8666555666666678f6ca' +
    'd67777777777777777777777878djde6f56565666577666567655677777fbeds' +
    'kmkkmmmnmnnnnnonoomnonnnnlmnmnnomlkmmnnlnmmolmnnllmlnmnnkmmmnmmn' +
    'qqkjmnmpqqqrrqopjlqrrqrollqqsrrrkoklmllnmmppooqnqrqqrrrrrsrrrrrq' +
    'u',
  (digit) => Number.parseInt(digit, 32),
);
const END_OF_STRING = 256;
const LONGEST = 30;
const SHORTEST = 5;

/** The symbols in the order of their codes, and how many codes there are of each length. */
const SYMBOLS = [...LENGTHS.keys()].sort((a, b) => LENGTHS[a] - LENGTHS[b] || a - b);
const COUNTS = Array.from({ length: LONGEST + 1 }, (_, n) => LENGTHS.filter((bits) => bits === n).length);

/** By the next eight bits: the symbol times 16 plus the length of its code, or 0 if the code is longer. */
const SHORT_CODES = Uint16Array.from({ length: 256 }, (_, bits) => {
  const symbol = symbolOf(bits << (LONGEST - 8));
  return LENGTHS[symbol] > 8 ? 0 : (symbol << 4) | LENGTHS[symbol];
});

/** The symbol whose code these 30 bits begin with. */
function symbolOf(bits: number): number {
  for (let length = SHORTEST, first = 0, index = 0; ; length++) {
    const offset = (bits >>> (LONGEST - length)) - first;
    if (offset < COUNTS[length]) return SYMBOLS[index + offset];
    index += COUNTS[length];
    first = (first + COUNTS[length]) * 2;
  }
}

/** The 30 bits from a position in bits, with zeros past the end. */
function bitsAt(bytes: Buffer, position: number, end: number): number {
  let bits = 0;
  for (let at = position >>> 3, i = 0; i < 5; i++, at++) bits = bits * 256 + (at < end ? bytes[at] : 0);
  return Math.floor(bits / 2 ** (10 - (position & 7))) % 2 ** LONGEST;
}

/** The most that a text of this many bytes decodes to. */
export const decodedBound = (length: number): number => Math.ceil((length * 8) / SHORTEST);

/** Decodes into `into`, and returns the length, or -1 if the text is not valid. */
export function decodeHuffman(bytes: Buffer, start: number, end: number, into: Buffer): number {
  const last = end * 8;
  let position = start * 8;
  let length = 0;
  while (position < last) {
    const at = position >>> 3;
    const next = (((bytes[at] << 8) | (at + 1 < end ? bytes[at + 1] : 0xff)) >>> (8 - (position & 7))) & 0xff;
    const short = SHORT_CODES[next];
    if (short !== 0) {
      into[length++] = short >>> 4;
      position += short & 15;
    } else if (last - position < 8 && next === 0xff) {
      // What is left is padding: fewer than eight bits, all ones.
      return length;
    } else {
      const symbol = symbolOf(bitsAt(bytes, position, end));
      if (symbol === END_OF_STRING) return -1;
      into[length++] = symbol;
      position += LENGTHS[symbol];
    }
  }
  return position === last ? length : -1;
}
