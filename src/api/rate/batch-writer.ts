import { writeHolder } from '../../limits/request-id.js';
import type { Verdict } from '../../limits/verdict.js';

/** Text in pieces of eight bytes, which are quicker to write than single ones. The last is padded. */
function wordsOf(text: string): { readonly words: Float64Array; readonly length: number } {
  const bytes = Buffer.from(text + ' '.repeat(7));
  const words = Float64Array.from({ length: bytes.length >> 3 }, (_, word) => bytes.readDoubleLE(8 * word));
  return { words, length: text.length };
}

const BEFORE_REMAINING = wordsOf('{"allowed":true,"remaining":');
const BEFORE_ID = wordsOf(',"retry_after_millis":0,"id":"');
/** Room for a grant with the longest number, and for the marks around it. */
const GRANT_BYTES = 128;
const [QUOTE, COMMA, OPEN, CLOSE, END_OBJECT] = Buffer.from('",[]}');
/** The three digits of each number below a thousand, as bytes. */
const TRIPLES = Int32Array.from({ length: 1000 }, (_, value) =>
  Buffer.from(String(value).padStart(3, '0')).readIntLE(0, 3),
);

/** Enough for a few hundred grants. It serves batch after batch, as each is written in one go. */
const usual = Buffer.allocUnsafeSlow(64 * 1024);
const usualView = new DataView(usual.buffer);

// Each of these returns where it has ended.

function writeText(view: DataView, at: number, { words, length }: typeof BEFORE_ID): number {
  for (let i = 0; i < words.length; i++) view.setFloat64(at + 8 * i, words[i], true);
  return at + length;
}

function writeWhole(view: DataView, at: number, value: number): number {
  if (value < 1000) {
    const zeros = value < 10 ? 2 : value < 100 ? 1 : 0;
    view.setInt32(at, TRIPLES[value] >> (8 * zeros), true);
    return at + 3 - zeros;
  }
  const last = value % 1000;
  const end = writeWhole(view, at, (value - last) / 1000);
  view.setInt32(end, TRIPLES[last], true);
  return end + 3;
}

/** Writes a batch's answers as a JSON list. Joining strings, and flattening them, was most of what an item cost. */
export class BatchWriter {
  private bytes = usual;
  private view = usualView;
  private at = 0;
  private onlyGrants = true;

  /** A grant that has no suffix, and of which only what remains is told. */
  grant(verdict: Verdict): void {
    this.begin(GRANT_BYTES);
    const { view } = this;
    let at = writeText(view, this.at, BEFORE_REMAINING);
    at = writeWhole(view, at, verdict.remaining);
    at = writeText(view, at, BEFORE_ID);
    at = writeHolder(view, at, verdict);
    view.setUint8(at, QUOTE);
    view.setUint8(at + 1, END_OBJECT);
    this.at = at + 2;
  }

  other(json: string): void {
    this.onlyGrants = false;
    this.begin(3 * json.length + 2);
    this.at += this.bytes.write(json, this.at);
  }

  end(): string {
    if (this.at === 0) return '[]';
    this.bytes[this.at++] = CLOSE;
    return this.bytes.toString(this.onlyGrants ? 'latin1' : 'utf8', 0, this.at);
  }

  private begin(room: number): void {
    if (this.at + room > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * (this.at + room));
      this.bytes.copy(larger, 0, 0, this.at);
      this.bytes = larger;
      this.view = new DataView(larger.buffer);
    }
    this.bytes[this.at] = this.at === 0 ? OPEN : COMMA;
    this.at++;
  }
}
