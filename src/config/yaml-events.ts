import {
  COLLECTION_STYLE,
  EVENT_ID,
  type Event,
  type MappingEvent,
  parseEvents,
  type SequenceEvent,
  YAMLException,
} from 'js-yaml';
import { MAX_DEPTH } from './conform.js';
import type { DocumentBuilder } from './document-builder.js';
import { type Cut, cutAtLine, cutInBrackets } from './yaml-cuts.js';

// The parser keeps an event of a hundred bytes for each name and value until it has read all its input. So it is given
// a long file in pieces, cut between two entries of a list or an object.

const PIECE_LENGTH = 4 * 1024;
/** In a stretch with no place to cut. */
const MAX_MARKS = 50_000;
/** Each mark that can begin a name or a value. They are counted before the parser runs. */
const VALUE_MARK = /[,[{]|[:?-]\s/g;

/** A list or an object that is open at a cut. Its column is NaN unless its entries begin lines. */
interface Level {
  readonly start: number;
  readonly column: number;
  readonly isList: boolean;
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
    const { start, style } = event as SequenceEvent | MappingEvent;
    const before =
      style === COLLECTION_STYLE.BLOCK ? piece.slice(piece.lastIndexOf('\n', start) + 1, start) : '[';
    return { start, column: /^[ -]*$/.test(before) ? before.length : Number.NaN, isList };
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

function hasTooManyMarks(text: string): boolean {
  let marks = 0;
  for (const _ of text.length > MAX_MARKS ? text.matchAll(VALUE_MARK) : [])
    if (++marks > MAX_MARKS) return true;
  return false;
}

function parsePiece(piece: string): Event[] | YAMLException {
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
  return builder.fault(offset, `not valid YAML: ${reason}${advice}`, 'yaml_syntax');
}

/** Whether a piece ends in the lists and objects that the cut expects, and if so the place of the innermost of them. */
function depthOf({ column, isList, brackets = [] }: Cut, levels: readonly Level[]): number | undefined {
  const depth =
    brackets.length > 0
      ? levels.findLastIndex(({ start }) => start === brackets.at(-1))
      : levels.findIndex((level) => level.column === column && level.isList === isList);
  const unindented = levels.slice(0, depth + 1).filter((level) => Number.isNaN(level.column));
  return depth >= 0 && `${unindented.map(({ start }) => start)}` === `${brackets}` ? depth : undefined;
}

/** Text that leads the parser into the levels. The last of them is indented or in brackets, as the cut was. */
function leadInto(levels: readonly Level[]): string {
  const steps = levels.map(({ column, isList }, depth) => {
    const isLast = depth === levels.length - 1;
    if (Number.isNaN(column)) return `${depth > 0 ? ' ' : ''}${isList ? '[' : isLast ? '{' : '{k:'}`;
    return `\n${isLast ? '' : ' '.repeat(column) + (isList ? '-' : 'k:')}`;
  });
  return steps.join('');
}

/** How many events come of the lead. Undefined if what follows it is no entry of the last level. */
function countLed(levels: readonly Level[], lead: string, events: readonly Event[]): number | undefined {
  const last = levels.at(-1);
  if (last === undefined) return 0;
  // There is one for the document, one for each level, and one for each name.
  const count = levels.slice(0, -1).reduce((sum, { isList }) => sum + (isList ? 1 : 2), 2);
  const [event, next] = events.slice(count - 1, count + 1);
  if (event?.type !== (last.isList ? EVENT_ID.SEQUENCE : EVENT_ID.MAPPING)) return undefined;
  // Brackets that turn out to be a name get an object's event before their own.
  return 'start' in next && next.start < lead.length ? undefined : count;
}

/** A piece that ends at a cut, with the events of what is open there left out. */
interface Piece {
  readonly events: Event[];
  readonly to: number;
  readonly open: Level[];
}

/** Undefined, or the parser's fault, if the cut turns out to be elsewhere than it seemed, as in quotes. */
function pieceUpTo(text: string, cut: Cut): Piece | YAMLException | undefined {
  const closers = (cut.brackets ?? []).map((at) => (text[at] === '[' ? ']' : '}')).reverse();
  const piece = text.slice(0, cut.at) + closers.join('');
  const events = parsePiece(piece);
  if (events instanceof YAMLException) return events;
  // Brackets after `?` are a name, whose object begins at the same place and would be taken for them.
  if (cut.brackets?.some((at) => /\?\s+$/.test(piece.slice(Math.max(0, at - 80), at)))) return undefined;
  const { end, levels } = openAtEnd(piece, events);
  const depth = depthOf(cut, levels);
  if (depth === undefined || /^(\.\.\.|%)/m.test(piece)) return undefined;
  events.length = end + levels.length - depth - 1;
  return { events, to: cut.at, open: levels.slice(0, depth + 1) };
}

/** The first piece of `lead` and the text after `from`. It is made longer until it can be cut, or the text ends. */
function nextPiece(text: string, from: number, lead: string, least: number, builder: DocumentBuilder): Piece {
  const offset = from - lead.length;
  const faultOf = ({ reason, mark }: YAMLException): Error =>
    syntaxFault(text, reason, offset + (mark?.position ?? 0), builder);
  /** A fault far before a cut, which is not the cut's doing. */
  let early: YAMLException | undefined;
  for (let length = least; ; length *= 2) {
    const start = lead + text.slice(from, from + 2 * length);
    if (hasTooManyMarks(start)) {
      const message = `brackets or lines here hold more than ${MAX_MARKS} names and values; write one entry a line`;
      throw early ? faultOf(early) : builder.fault(from, message);
    }
    if (from + 2 * length >= text.length) {
      const events = parsePiece(start);
      if (events instanceof YAMLException) throw faultOf(events);
      return { events, to: start.length, open: [] };
    }
    for (const find of [cutInBrackets, cutAtLine]) {
      const cut = find(start, lead.length + length);
      const piece = cut && pieceUpTo(start, cut);
      if (piece instanceof YAMLException) early = (piece.mark?.position ?? 0) < length / 2 ? piece : early;
      else if (piece) return piece;
    }
  }
}

/** The events that the parser would give for the whole text. */
export function* eventsOf(
  text: string,
  builder: DocumentBuilder,
  pieceLength = PIECE_LENGTH,
): Iterable<Event> {
  let open: Level[] = [];
  for (let from = 0; from < text.length; ) {
    const lead = leadInto(open);
    const offset = from - lead.length;
    const piece = nextPiece(text, from, lead, pieceLength, builder);
    const led = countLed(open, lead, piece.events);
    if (led === undefined) throw builder.fault(from, 'not valid YAML: an entry is expected here');
    for (let at = led; at < piece.events.length; at++) yield moved(piece.events[at], offset);
    [from, open] = [offset + piece.to, piece.open];
  }
}
