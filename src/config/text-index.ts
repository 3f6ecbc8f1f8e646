/** Items filed under pieces of text, to be found from any longer text that holds the piece. */
export class TextIndex<T> {
  private readonly items = new Map<string, T[]>();
  private readonly lengths = new Set<number>();

  get isEmpty(): boolean {
    return this.items.size === 0;
  }

  add(piece: string, item: T): void {
    const list = this.items.get(piece);
    if (list === undefined) this.items.set(piece, [item]);
    else list.push(item);
    this.lengths.add(piece.length);
  }

  equalTo(text: string, found: Set<T>): void {
    const list = this.items.get(text);
    if (list !== undefined) for (const item of list) found.add(item);
  }

  atStartOf(text: string, found: Set<T>): void {
    for (const length of this.lengths) if (length <= text.length) this.equalTo(text.slice(0, length), found);
  }

  atEndOf(text: string, found: Set<T>): void {
    for (const length of this.lengths)
      if (length <= text.length) this.equalTo(text.slice(text.length - length), found);
  }

  /** Tries each piece on the text, or looks up each stretch of the text, whichever is less work. */
  anywhereIn(text: string, found: Set<T>): void {
    if (this.items.size <= this.lengths.size * text.length) {
      for (const piece of this.items.keys()) if (text.includes(piece)) this.equalTo(piece, found);
      return;
    }
    for (const length of this.lengths)
      for (let at = 0; at + length <= text.length; at++) this.equalTo(text.slice(at, at + length), found);
  }
}
