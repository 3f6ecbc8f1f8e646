import { setImmediate as nextTurn } from 'node:timers/promises';
import { deserialize, serialize } from 'node:v8';
import type { Path } from './conform.js';
import { asLarge, type Entry, setField } from './large-values.js';

// A message to another thread is written in one step and read in one step, which for a large config holds each of the
// two threads for up to a tenth of a second. So a config is written once, in pieces, and read a piece at a time.

const ENTRIES_A_PIECE = 100;

/** A value in shared memory, which costs next to nothing to send. */
export interface Packed<T> {
  readonly pieces: readonly Uint8Array[];
  /** Never set. It carries the type. */
  readonly of?: T;
}

/** Entries to add to the list, object or map at a path. A large one is added empty, and filled by later pieces. */
type Piece = readonly [Path, Entry[]];

const emptyLike = (value: unknown): object =>
  value instanceof Map ? new Map() : Array.isArray(value) ? [] : {};

function* piecesOf(entries: Iterable<Entry>, path: Path): Iterable<Piece> {
  let some: Entry[] = [];
  for (const [name, value] of entries) {
    const inner = value instanceof Map ? value : asLarge(value)?.entries();
    some.push([name, inner ? emptyLike(value) : value]);
    if (inner === undefined && some.length < ENTRIES_A_PIECE) continue;
    yield [path, some];
    some = [];
    if (inner) yield* piecesOf(inner, [...path, name]);
  }
  if (some.length > 0) yield [path, some];
}

function shared(piece: Piece): Uint8Array {
  const bytes = serialize(piece);
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length));
  copy.set(bytes);
  return copy;
}

const origins = new WeakMap<object, Packed<never>>();

/** Takes no time for a value that came from `unpack`. */
export function pack<T extends object>(value: T): Packed<T> {
  return origins.get(value) ?? { pieces: Array.from(piecesOf([[0, value]], []), shared) };
}

const partOf = (whole: object, name: string | number): object =>
  whole instanceof Map ? whole.get(name) : (whole as Record<string, object>)[name];

async function joined<T extends object>({ pieces }: Packed<T>): Promise<T> {
  const root: T[] = [];
  for (const piece of pieces) {
    const [path, entries] = deserialize(piece) as Piece;
    const target = path.reduce(partOf, root);
    for (const [name, value] of entries) {
      if (target instanceof Map) target.set(name, value);
      else setField(target, name, value);
    }
    if (pieces.length > 2) await nextTurn();
  }
  origins.set(root[0], { pieces });
  return root[0];
}

let last: Promise<unknown> = Promise.resolve();

/** Lets the thread serve others between the pieces. Calls end in their order, so an older config never wins. */
export function unpack<T extends object>(packed: Packed<T>): Promise<T> {
  const value = last.then(() => joined(packed));
  last = Promise.allSettled([value]).then(() => undefined);
  return value;
}
