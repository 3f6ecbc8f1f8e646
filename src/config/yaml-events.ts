import { COLLECTION_STYLE, EVENT_ID, type Event, parseEvents, YAMLException } from 'js-yaml';
import { MAX_DEPTH } from './conform.js';
import type { DocumentBuilder } from './document-builder.js';

// The parser keeps an event of a hundred bytes for each name and value until it has read all its input. So it is given
// a long file in pieces, cut between two entries of an indented list or object.

const PIECE_LENGTH = 32 * 1024;
const MAX_MARKS = 600_000;
/** Each mark that can begin a name or a value. They are counted before the parser runs. */
const VALUE_MARK = /[,[{]|[:?-]\s/g;
/** A line that may begin an entry: its indentation, and the dash of a list's item. */
const ENTRY = /\n( *)(?:(-)\s|[\w"'<$])/g;

/** A list or an object that is open at a cut. Its column is NaN if no entry can be cut from it. */
interface Level {
  readonly column: number;
  readonly isList: boolean;
}

/** The entry that is indented least, in the `length` characters after `from`. */
function cutAfter(text: string, from: number, length: number): (Level & { at: number }) | undefined {
  let cut: (Level & { at: number }) | undefined;
  for (const { index, 1: indent, 2: dash } of text.slice(from, from + length).matchAll(ENTRY)) {
    if (cut === undefined || indent.length < cut.column)
      cut = { at: from + index + 1, column: indent.length, isList: dash !== undefined };
  }
  return cut;
}

/** Where the events that end everything begin, and what is open before them, from the outside in. */
function openAtEnd(piece: string, events: readonly Event[]): { end: number; levels: Level[] } {
  const end = events.findLastIndex(({ type }) => type !== EVENT_ID.POP) + 1;
  const open: Event[] = [];
  for (const event of events.slice(0, end)) {
    if (event.type === EVENT_ID.POP) open.pop();
    else if (event.type !== EVENT_ID.SCALAR && event.type !== EVENT_ID.ALIAS) open.push(event);
  }
  const levels = open.slice(1).map((event) => {
    const isList = event.type === EVENT_ID.SEQUENCE;
    if (!('start' in event) || event.style !== COLLECTION_STYLE.BLOCK) return { column: Number.NaN, isList };
    const before = piece.slice(piece.lastIndexOf('\n', event.start) + 1, event.start);
    return { column: /^[ -]*$/.test(before) ? before.length : Number.NaN, isList };
  });
  return { end, levels };
}

/** Makes the offsets of a piece's event into those of the whole text. */
function moved(event: Event, by: number): Event {
  if ('start' in event) event.start += by;
  if ('valueStart' in event && event.valueStart >= 0) {
    event.valueStart += by;
    event.valueEnd += by;
  }
  if ('anchorStart' in event && event.anchorStart >= 0) {
    event.anchorStart += by;
    event.anchorEnd += by;
  }
  if ('tagStart' in event && event.tagStart >= 0) {
    event.tagStart += by;
    event.tagEnd += by;
  }
  return event;
}

function parsePiece(piece: string, offset: number, builder: DocumentBuilder): Event[] | YAMLException {
  let marks = 0;
  for (const { index } of piece.length > MAX_MARKS ? piece.matchAll(VALUE_MARK) : []) {
    if (++marks <= MAX_MARKS) continue;
    const message = `brackets or lines here hold more than ${MAX_MARKS} names and values; use fewer rules`;
    throw builder.fault(offset + index, message);
  }
  try {
    return parseEvents(piece, { maxDepth: 2 * MAX_DEPTH });
  } catch (error) {
    if (error instanceof YAMLException) return error;
    throw error;
  }
}

function syntaxFault(text: string, reason: string, offset: number, builder: DocumentBuilder): Error {
  const pasted = text.search(/(^ *|:|-)\u00a0/m);
  if (pasted >= 0)
    return builder.fault(pasted, 'not valid YAML: this line has a no-break space; type a plain one');
  const fence = text.search(/^```/m);
  if (fence >= 0)
    return builder.fault(fence, 'not valid YAML: remove the ``` lines that were pasted with it');
  const advice = /alias/.test(reason) ? '; put a text that begins with * in quotes' : '';
  return builder.fault(offset, `not valid YAML: ${reason}${advice}`);
}

/** The events that the parser would give for the whole text. */
export function* eventsOf(
  text: string,
  builder: DocumentBuilder,
  pieceLength = PIECE_LENGTH,
): Iterable<Event> {
  /** Lines that lead the parser to where the last piece ended, and how many events come of them. */
  let [lead, led] = ['', 0];
  // A cut that turns out to be inside brackets or quotes is tried again further on.
  for (let from = 0, length = pieceLength; ; length *= 2) {
    const cut = cutAfter(text, from + length, length);
    if (cut === undefined && from + length < text.length) continue;
    const piece = lead + text.slice(from, cut?.at);
    const offset = from - lead.length;
    const events = parsePiece(piece, offset, builder);
    if (events instanceof YAMLException) {
      if (cut !== undefined) continue;
      throw syntaxFault(text, events.reason, offset + (events.mark?.position ?? 0), builder);
    }
    if (cut === undefined) {
      for (let at = led; at < events.length; at++) yield moved(events[at], offset);
      return;
    }
    const { end, levels } = openAtEnd(piece, events);
    const depth = levels.findIndex(({ column, isList }) => column === cut.column && isList === cut.isList);
    const outer = levels.slice(0, depth);
    if (depth < 0 || outer.some(({ column }) => Number.isNaN(column)) || /^(\.\.\.|%)/m.test(piece)) continue;
    for (let at = led; at < end + levels.length - depth - 1; at++) yield moved(events[at], offset);
    lead = outer.map(({ column, isList }) => `${' '.repeat(column)}${isList ? '-' : 'k:'}\n`).join('');
    led = outer.reduce((count, { isList }) => count + (isList ? 1 : 2), 2);
    [from, length] = [cut.at, pieceLength / 2];
  }
}
