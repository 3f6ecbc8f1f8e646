import { Failure, invalidArgument, messageOf } from '../base/failure.js';
import type { Steps } from '../base/steps.js';
import { MAX_DEPTH } from '../config/conform.js';
import { type Entry, Large } from '../config/large-values.js';
import { MAX_BODY_OBJECTS, MAX_LIST_ITEMS, SMALL_BODY_BYTES } from './body.js';

// `JSON.parse` cannot be paused, and takes up to half a second and forty times the size for a body of 4 MiB. So it is
// given a large list or object a run of entries at a time. This file only finds where entries end.

const TOO_DEEP = invalidArgument(
  `The body is nested more than ${MAX_DEPTH} deep; send it as the route describes.`,
);
const tooMany = (what: string): Failure =>
  new Failure('too_large', `The body has more than ${what}; send it in parts.`);
const TOO_MANY_OBJECTS = tooMany(`${MAX_BODY_OBJECTS} objects and lists`);
const TOO_MANY_ITEMS = tooMany(`${MAX_LIST_ITEMS} items in its lists`);

/** How much of the text is searched for brackets in one step. */
const STEP_LENGTH = 32 * 1024;

/** What a longer run is parsed into outlives collections, and so makes the heap grow. */
const RUN_LENGTH = 2048;

/** The longest list or object for a schema that cannot take it in parts. */
const MAX_WHOLE_LENGTH = 64 * 1024;
const TOO_LONG = new Failure('too_large', 'A value in the body is larger than 64 KiB; send less.');

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

const notJson = (cause: string): Failure => invalidArgument(`The body is not JSON: ${cause.toWellFormed()}.`);

/** `offset` is where the text stands in the body. */
function parse(text: string, offset: number): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw notJson(
      messageOf(error).replace(/(?<=at position )(\d+).*/, (_, at) => String(offset + Number(at))),
    );
  }
}

/** Where the string that opens at `start` closes. */
function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let escapes = 0;
    while (text.charCodeAt(at - escapes - 1) === BACKSLASH) escapes++;
    if (escapes % 2 === 0) return at;
  }
  return text.length;
}

/** What a pass over a body has found so far. */
interface Outline {
  /** Where each large list or object closes, by where it opens. */
  readonly large: Map<number, number>;
  readonly open: number[];
  objects: number;
  items: number;
}

/** Adds a stretch of the text to the outline, and returns where the next one begins. */
function measureFrom(text: string, from: number, outline: Outline): number {
  const { large, open } = outline;
  const end = Math.min(from + STEP_LENGTH, text.length);
  let at = from;
  for (; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if (code === COMMA) {
      if (text.charCodeAt(open[open.length - 1]) === OPEN_LIST && ++outline.items >= MAX_LIST_ITEMS)
        throw TOO_MANY_ITEMS;
    } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (open.push(at) > MAX_DEPTH) throw TOO_DEEP;
      if (++outline.objects > MAX_BODY_OBJECTS) throw TOO_MANY_OBJECTS;
    } else if (code === CLOSE_LIST || code === CLOSE_OBJECT) {
      const start = open.pop();
      // Each closing bracket's code is two above its opening one's.
      if (start === undefined || text.charCodeAt(start) + 2 !== code)
        throw notJson(`Unexpected ${text[at]} at position ${at}`);
      if (at - start > SMALL_BODY_BYTES) large.set(start, at);
    }
  }
  return at;
}

/** Checks the bounds in one pass, and finds the large lists and objects. */
function* measure(text: string): Steps<Outline['large']> {
  const outline: Outline = { large: new Map(), open: [], objects: 0, items: 0 };
  for (let at = measureFrom(text, 0, outline); at < text.length; at = measureFrom(text, at, outline)) yield;
  if (outline.open.length > 0) throw notJson('Unexpected end of JSON input');
  return outline.large;
}

/** Where the run of entries that begins at `from` ends. An entry with a large value, at `inner`, is a run of its own. */
function runAt(
  text: string,
  from: number,
  end: number,
  large: ReadonlyMap<number, number>,
): { to: number; inner?: number } {
  let inner: number | undefined;
  let comma: number | undefined;
  for (let at = from, depth = 0; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if (code === CLOSE_LIST || code === CLOSE_OBJECT) depth--;
    else if (code === COMMA && depth === 0) {
      if (inner !== undefined || at - from > RUN_LENGTH) return { to: at, inner };
      comma = at;
    } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (!large.has(at)) depth++;
      else if (comma !== undefined) return { to: comma };
      else if (inner !== undefined) throw notJson(`Expected a comma before position ${at}`);
      else [inner, at] = [at, large.get(at) as number];
    }
  }
  return { to: end, inner };
}

/** A name with no escape, its whole number, and the comma after them. */
const COUNT = /[ \t\r\n]*"([ !#-[\]-\uffff]{0,256})": ?(0|[1-9]\d{0,14}),/y;

function largeAt(text: string, start: number, large: ReadonlyMap<number, number>): Large {
  const end = large.get(start) as number;
  const isList = text[start] === '[';

  function* entries(): Iterable<Entry> {
    let index = 0;
    for (let from = start + 1; from <= end; ) {
      // Only an object of counts can have very many entries. `JSON.parse` would put each name in a table of the heap's.
      COUNT.lastIndex = from;
      const count = isList ? null : COUNT.exec(text);
      if (count !== null) {
        from = COUNT.lastIndex;
        yield [count[1], Number(count[2])];
        continue;
      }
      const { to, inner } = runAt(text, from, end, large);
      // A large value is left out of its run, and `null` holds its place.
      const run =
        inner === undefined
          ? text.slice(from, to)
          : `${text.slice(from, inner)}null${text.slice((large.get(inner) as number) + 1, to)}`;
      const parsed = parse(text[start] + run + text[end], from - 1);
      if (run.trim() === '' && to - from < end - start - 1)
        throw notJson(`Expected a value at position ${to}`);
      for (const [name, value] of isList ? (parsed as unknown[]).entries() : Object.entries(parsed as object))
        yield [isList ? index++ : name, inner === undefined ? value : largeAt(text, inner, large)];
      from = to + 1;
    }
  }
  return new Large(isList, entries, () => {
    if (end - start > MAX_WHOLE_LENGTH) throw TOO_LONG;
    return parse(text.slice(start, end + 1), start);
  });
}

/** The value of a trimmed body, within the bounds on nesting, objects and items. A large list or object is a `Large`. */
export function* readJson(text: string): Steps<unknown> {
  if (text === '') return {};
  const large = yield* measure(text);
  const end = large.get(0);
  if (end === undefined) return parse(text, 0);
  if (end < text.length - 1) throw notJson(`Unexpected text after position ${end}`);
  return largeAt(text, 0, large);
}
