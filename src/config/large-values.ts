/** A list or an object with no more values than this, at all depths, is checked in one step. */
const SMALL_VALUES = 256;
/** More than a message quotes of a value. */
const PREVIEW_VALUES = 80;

export type Entry = readonly [name: string | number, value: unknown];

/** A list or an object that is too large to check in one step. Its entries may be parsed only as they are asked for. */
export class Large {
  readonly isList: boolean;
  readonly entries: () => Iterable<Entry>;
  /** All of it at once, for a schema that cannot take it in parts. */
  readonly whole: () => unknown;

  constructor(isList: boolean, entries: () => Iterable<Entry>, whole: () => unknown) {
    this.isList = isList;
    this.entries = entries;
    this.whole = whole;
  }

  static of(isList: boolean, entries: () => Iterable<Entry>): Large {
    return new Large(isList, entries, () => joined(isList, [...entries()]));
  }
}

/** An assignment would take a field named `__proto__` for the prototype. */
export function setField(object: object, name: string | number, value: unknown): void {
  if (name !== '__proto__') (object as Record<string, unknown>)[name] = value;
  else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
}

const joined = (isList: boolean, entries: Entry[]): unknown =>
  isList ? entries.map(([, item]) => item) : Object.fromEntries(entries);

/** What is left of `room` after a value's parts. It stops counting below 0, so a cycle ends it too. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value !== 'object' || value === null) return room;
  if (value instanceof Large) return -1;
  const parts = Array.isArray(value) ? value : Object.values(value);
  let left = room - parts.length;
  for (let i = 0; i < parts.length && left >= 0; i++) left = roomAfter(parts[i], left);
  return left;
}

function* fieldsOf(object: Record<string, unknown>): Iterable<Entry> {
  for (const name of Object.keys(object)) yield [name, object[name]];
}

/** The value as a `Large`, unless it is small. */
export function asLarge(value: unknown): Large | undefined {
  if (value instanceof Large) return value;
  if (roomAfter(value, SMALL_VALUES) >= 0) return undefined;
  const entries = () => (Array.isArray(value) ? value.entries() : fieldsOf(value as Record<string, unknown>));
  return new Large(Array.isArray(value), entries, () => value);
}

/** The start of a value: enough to quote, however long or deep the rest is. */
export function preview(value: unknown, room = { left: PREVIEW_VALUES }): unknown {
  const large = asLarge(value);
  if (large === undefined) return value;
  const entries: Entry[] = [];
  for (const [name, item] of large.entries()) {
    if (room.left-- <= 0) break;
    entries.push([name, preview(item, room)]);
  }
  return joined(large.isList, entries);
}

const CHUNK_ITEMS = 1024;

/** Gathers a long list. An array that grew to the same length would leave twice its size behind as garbage. */
export class ListBuilder<T> {
  private readonly full: T[][] = [];
  private last: T[] = [];

  push(item: T): void {
    if (this.last.push(item) < CHUNK_ITEMS) return;
    this.full.push(this.last);
    this.last = [];
  }

  finish(): T[] {
    return ([] as T[]).concat(...this.full, this.last);
  }
}
