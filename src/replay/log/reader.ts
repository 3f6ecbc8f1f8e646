import { type Failure, invalidArgument, quote } from '../../base/failure.js';
import { combinedFormat, isCombined } from './combined.js';
import { columnOf, type Format, UNFINISHED, type Values } from './fields.js';
import { isJson, jsonFormat } from './json-lines.js';
import { type LineSource, MAX_LINE_LENGTH } from './lines.js';
import type { RequestLine, RequestMaker } from './requests.js';
import type { Skipped } from './skipped.js';
import { tableFormat } from './table.js';
import { AmbiguousTime, type TimeOptions, TimeReader } from './times.js';

/** The format and the order of dates are told from this many lines at the top, or this many characters. */
const [HEAD_LINES, HEAD_LENGTH] = [2000, 4 * 1024 * 1024];
/** A record that is still open after this many lines has a stray quote or brace. */
const MAX_RECORD_LINES = 200;
/** Empty rows, comments, and the fence around a pasted log. */
const FILLER = /^[\s,;|"\cZ]*$|^\W?(#|\/\/|```)/;

function formatOf(head: readonly string[], wanted: readonly string[]): Format | undefined {
  const lines = head.filter((line) => !FILLER.test(line)).slice(0, 100);
  const [combined, json] = [lines.filter(isCombined).length, lines.filter(isJson).length];
  if (json > combined) return jsonFormat(wanted, lines);
  if (combined > 0) return combinedFormat(wanted);
  const table = tableFormat(wanted, head);
  if (table === undefined || columnOf(wanted[0], table.fields) >= 0) return table;
  // With no time and no rows, it is some other file whose last line has a comma.
  return head.slice(table.headerLines).every((line) => FILLER.test(line)) ? undefined : table;
}

/** Reads the requests of one log, in the order of its lines. */
export class LogReader {
  readonly source: LineSource;
  private readonly maker: RequestMaker;
  private readonly skipped: Skipped;
  private readonly times: TimeReader;
  private format: Format | undefined;
  /** Lines that have come but are not read yet, and how many came before them. */
  private pending: string[] = [];
  private linesRead = 0;
  private requests = 0;
  private firstSkip: string | undefined;

  constructor(source: LineSource, maker: RequestMaker, skipped: Skipped, options: TimeOptions) {
    this.source = source;
    this.maker = maker;
    this.skipped = skipped;
    this.times = new TimeReader(options);
  }

  async *batches(): AsyncGenerator<RequestLine[]> {
    let length = 0;
    for await (const lines of this.source.batches()) {
      this.pending = this.pending.concat(lines);
      if (this.format === undefined) {
        for (const line of lines) length += line.length;
        if (this.pending.length < HEAD_LINES && length < HEAD_LENGTH) continue;
      }
      yield this.readPending(false);
    }
    yield this.readPending(true);
    if (this.requests > 0 || this.firstSkip === undefined) return;
    throw this.unreadable(this.firstSkip);
  }

  private unreadable(firstSkip: string): Failure {
    const fields = this.format?.fields.slice(0, 30).map(quote).join(', ');
    return invalidArgument(
      `${this.source.name} has no line that can be replayed. ${firstSkip}\n` +
        `Its fields are ${fields || 'unknown'}. Name the right ones, as in --time FIELD --key 'user:{FIELD}'.`,
    );
  }

  private begin(): Format | undefined {
    const head = this.pending.map((line) => line.replace(/^\ufeff/, ''));
    const first = head.find((line) => !FILLER.test(line));
    const format = formatOf(head, this.maker.fields);
    if (format === undefined) {
      if (first === undefined) return undefined;
      throw invalidArgument(
        `${this.source.name} is not a combined log, JSON lines, or CSV with a time and a key. It begins ${quote(first)}.`,
      );
    }
    this.pending = head.slice(format.headerLines);
    this.linesRead += format.headerLines;
    for (const line of this.pending) {
      const records = format.read(line);
      if (Array.isArray(records))
        for (const values of records) this.times.learn(this.maker.timeText(values) ?? '');
    }
    return format;
  }

  private readPending(last: boolean): RequestLine[] {
    this.format ??= this.begin();
    const { format, pending: lines } = this;
    const requests: RequestLine[] = [];
    let at = format === undefined ? lines.length : 0;
    while (format !== undefined && at < lines.length) {
      let text = lines[at];
      let next = at + 1;
      let records = text.length < MAX_LINE_LENGTH ? format.read(text) : 'longer than 1 MiB';
      const mayGoOn = (): boolean => next - at < MAX_RECORD_LINES && text.length < MAX_LINE_LENGTH;
      while (records === UNFINISHED && next < lines.length && mayGoOn()) {
        text += `\n${lines[next++]}`;
        records = format.read(text);
      }
      if (records === UNFINISHED && !last && mayGoOn()) break;
      const line = this.linesRead + at + 1;
      if (Array.isArray(records)) {
        for (const values of records) this.add(requests, values, line, text);
        at = next;
      } else
        this.skip(records === UNFINISHED ? 'a quote or brace is never closed' : records, line, lines[at++]);
    }
    this.pending = lines.slice(at);
    this.linesRead += at;
    this.requests += requests.length;
    return requests;
  }

  private add(requests: RequestLine[], values: Values, line: number, text: string): void {
    const { name } = this.source;
    try {
      const request = this.maker.make(values, this.times, name, line);
      if (typeof request === 'string') this.skip(request, line, text);
      else requests.push(request);
    } catch (error) {
      if (!(error instanceof AmbiguousTime)) throw error;
      throw invalidArgument(
        `${name}:${line}: the time ${quote(this.maker.timeText(values))} ${error.message}.`,
      );
    }
  }

  private skip(reason: string, line: number, text: string): void {
    if (FILLER.test(text)) return;
    this.firstSkip ??= `Line ${line} is skipped (${reason}): ${quote(text)}`;
    this.skipped.add(reason, this.source.name, line, text);
  }
}
