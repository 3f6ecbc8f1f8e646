import { Buffer } from 'node:buffer';

const uncleared = (length: number): Float64Array =>
  new Float64Array(Buffer.allocUnsafeSlow(length * Float64Array.BYTES_PER_ELEMENT).buffer);

/** Room for the numbers of one batch after another. It is not cleared, so write every number that is cut from it. */
export class Cells {
  numbers: Float64Array;

  constructor(length: number) {
    this.numbers = uncleared(length);
  }

  /** The first `length` numbers, in a buffer of their own. A full batch leaves as it is, without a copy. */
  cut(length: number): Float64Array {
    const { numbers } = this;
    if (length < numbers.length) return numbers.slice(0, length);
    this.numbers = uncleared(length);
    return numbers;
  }
}
