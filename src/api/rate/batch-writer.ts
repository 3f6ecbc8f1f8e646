import { holderOf } from '../../limits/request-id.js';
import type { Verdict } from '../../limits/verdict.js';

const BEFORE_REMAINING = Buffer.from('{"allowed":true,"remaining":');
const BEFORE_ID = Buffer.from(',"retry_after_millis":0,"id":"');
/** Room for a grant with the longest number, and for the marks around it. */
const GRANT_BYTES = 128;
const [QUOTE, COMMA, ZERO, OPEN, CLOSE, END_OBJECT] = Buffer.from('",0[]}');

/** Enough for a few hundred grants. It serves batch after batch, as each is written in one go. */
const usual = Buffer.allocUnsafeSlow(64 * 1024);

/** Writes a batch's answers as a JSON list. Joining strings, and flattening them, was most of what an item cost. */
export class BatchWriter {
  private bytes = usual;
  private at = 0;

  /** A grant that has no suffix, and of which only what remains is told. */
  grant(verdict: Verdict): void {
    this.begin(GRANT_BYTES);
    const { bytes } = this;
    bytes.set(BEFORE_REMAINING, this.at);
    let at = this.at + BEFORE_REMAINING.length + 1;
    for (let power = 10; power <= verdict.remaining; power *= 10) at++;
    for (let rest = verdict.remaining, place = at; place === at || rest > 0; rest = Math.floor(rest / 10))
      bytes[--place] = ZERO + (rest % 10);
    bytes.set(BEFORE_ID, at);
    at += BEFORE_ID.length;
    const id = holderOf(verdict);
    for (let i = 0; i < id.length; i++) bytes[at++] = id.charCodeAt(i);
    bytes[at++] = QUOTE;
    bytes[at++] = END_OBJECT;
    this.at = at;
  }

  other(json: string): void {
    this.begin(3 * json.length + 2);
    this.at += this.bytes.write(json, this.at);
  }

  end(): string {
    if (this.at === 0) return '[]';
    this.bytes[this.at++] = CLOSE;
    return this.bytes.toString('utf8', 0, this.at);
  }

  private begin(room: number): void {
    if (this.at + room > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * (this.at + room));
      this.bytes.copy(larger, 0, 0, this.at);
      this.bytes = larger;
    }
    this.bytes[this.at] = this.at === 0 ? OPEN : COMMA;
    this.at++;
  }
}
