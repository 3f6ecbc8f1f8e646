import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { Failure, invalidArgument, messageOf } from '../../base/failure.js';
import { whyUnreadable } from '../../config/source.js';

export const STANDARD_INPUT = '-';
/** A longer line is cut to this many characters, so that a file with no line ends cannot fill the memory. */
export const MAX_LINE_LENGTH = 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;
const LINE_END = /\r*\n|\r/;
const [LF, CR] = [10, 13];

/** How other kinds of file begin, and what to do with each. */
const NOT_TEXT: [start: RegExp, advice: string][] = [
  [/^(504b0304|d0cf11e0)/, 'is a workbook or a zip archive; save the sheet as CSV, or unpack it'],
  [/^425a683.3141/, 'is compressed with bzip2; pipe it in, as in: bzcat FILE | weir replay -'],
  [/^fd377a58/, 'is compressed with xz; pipe it in, as in: xzcat FILE | weir replay -'],
  [/^28b52ffd/, 'is compressed with zstd; pipe it in, as in: zstdcat FILE | weir replay -'],
  [/^(fffe0000|0000|..000000)/, 'is not text in UTF-8 or UTF-16; save it as UTF-8'],
];

type Chunks = AsyncIterable<Buffer>;
/** Turns bytes into text, keeping back an unfinished character. Without bytes, it gives what it kept. */
type Decode = (bytes?: Buffer) => string;

/** The first few bytes in hex, and all the chunks, none of which is used up. */
async function peek(source: Chunks): Promise<[start: string, chunks: Chunks]> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 8) {
    const { value, done } = await iterator.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* all(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head.toString('hex', 0, 8), all()];
}

/** A log begins with a byte-order mark or an ASCII character, so its first two bytes show UTF-16. */
function markedEncoding(start: string): string | undefined {
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  return start.startsWith('efbbbf') ? 'utf-8' : undefined;
}

function decoderFor(encoding: string): Decode {
  const decoder = new TextDecoder(encoding);
  return (bytes) => decoder.decode(bytes, { stream: bytes !== undefined });
}

/** The lines of a file or of standard input, gzipped or not. */
export class LineSource {
  readonly name: string;
  /** Of the file as it is stored. */
  bytesRead = 0;
  readonly warnings = new Set<string>();
  private readonly path: string;
  private readonly encoding: string | undefined;

  constructor(path: string, encoding?: string) {
    this.path = path;
    this.encoding = encoding;
    this.name = path === STANDARD_INPUT ? 'standard input' : path;
  }

  /** Whole lines without their ends, some hundreds at a time. */
  async *batches(): AsyncGenerator<string[]> {
    let unfinished = '';
    try {
      for await (const chunk of this.text()) {
        const text = unfinished + chunk;
        // A CR at the very end may be half of a CRLF.
        const end = text.endsWith('\r') ? text.length - 1 : text.length;
        const lines = text.slice(0, end).split(text.includes('\r') ? LINE_END : '\n');
        unfinished = (lines.pop() as string).slice(0, MAX_LINE_LENGTH) + text.slice(end);
        if (lines.length > 0) yield lines;
      }
    } catch (error) {
      if (error instanceof Failure) throw error;
      const { code = '' } = error as NodeJS.ErrnoException;
      if (!code.startsWith('Z_')) throw invalidArgument(`${this.name}: ${whyUnreadable(error)}.`);
      if (code !== 'Z_BUF_ERROR')
        throw invalidArgument(`${this.name}: the gzip data is damaged (${messageOf(error)}).`);
      this.warnings.add(`${this.name} is cut short; it was read as far as it goes.`);
    }
    if (unfinished !== '') yield [unfinished.replace(/\r$/, '')];
  }

  private async *stored(): Chunks {
    const stream =
      this.path === STANDARD_INPUT
        ? process.stdin
        : createReadStream(this.path, { highWaterMark: CHUNK_BYTES });
    for await (const chunk of stream) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }

  private async *text(): AsyncGenerator<string> {
    let [start, chunks] = await peek(this.stored());
    if (start.startsWith('1f8b'))
      [start, chunks] = await peek(
        pipeline(Readable.from(chunks), createGunzip({ chunkSize: CHUNK_BYTES }), () => {}),
      );
    const advice = NOT_TEXT.find(([pattern]) => pattern.test(start))?.[1];
    if (advice) throw invalidArgument(`${this.name} ${advice}.`);
    const encoding = markedEncoding(start) ?? this.encoding;
    const decode = encoding === undefined ? this.unmarkedDecoder() : decoderFor(encoding);
    for await (const chunk of chunks) yield decode(chunk);
    yield decode();
  }

  /** UTF-8, but for the lines that are not. Windows-1252 has a character for every byte, so keys stay apart. */
  private unmarkedDecoder(): Decode {
    const legacy = decoderFor('windows-1252');
    const decodeLine = (bytes: Buffer): string => {
      if (isUtf8(bytes)) return bytes.toString();
      this.warnings.add(
        `${this.name} has lines that are not UTF-8, which were read as Windows-1252. If that is wrong, give --encoding.`,
      );
      return legacy(bytes);
    };
    let kept: Buffer = Buffer.alloc(0);
    return (chunk) => {
      const all = chunk ? Buffer.concat([kept, chunk]) : kept;
      const whole = chunk && all.length < MAX_LINE_LENGTH;
      const end = whole ? all.lastIndexOf(LF) + 1 || all.lastIndexOf(CR) + 1 : all.length;
      const bytes = all.subarray(0, end);
      kept = all.subarray(end);
      if (isUtf8(bytes)) return bytes.toString();
      const lines = bytes.toString('latin1').split(/(?<=[\r\n])/);
      return lines.map((line) => decodeLine(Buffer.from(line, 'latin1'))).join('');
    };
  }
}
