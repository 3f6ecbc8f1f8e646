/** A buffer for bytes that are copied on at once. Making a view takes longer than a decision, so each is made once. */
export class Scratch {
  readonly bytes: Buffer;
  private readonly views: Buffer[];

  constructor(size: number) {
    this.bytes = Buffer.allocUnsafeSlow(size);
    this.views = new Array(size + 1);
  }

  /** The first `length` bytes. They hold until the buffer is next written. */
  view(length: number): Buffer {
    this.views[length] ??= this.bytes.subarray(0, length);
    return this.views[length];
  }
}
