import { Failure } from '../base/failure.js';
import { MAX_DEPTH, type Path } from './conform.js';
import { setField } from './large-values.js';

/** A parsed file that remembers where things stood. */
export interface Document {
  /** A fault of syntax that was overlooked. */
  readonly warning?: string;
  readonly value: unknown;
  /** Fields that an object gives twice. */
  readonly repeated: readonly Path[];
  /** The line of the path or, where it is missing, of the nearest thing around it. */
  lineOf(path: Path): number;
}

/** A value, and how large it is with every alias in it written out. */
export interface Built {
  readonly value: unknown;
  readonly size: number;
  readonly depth: number;
}

/** Whether anything reads a field of this name. */
export type IsField = (name: string) => boolean;

/** From this many values on, what stands in unknown fields is not kept, and only the first of their names are. */
const MANY_VALUES = 20_000;
const MAX_UNKNOWN_NAMES = 100;
/** More than any valid list or object has. A longer list is cut there: whatever reads it still finds it too long. */
const MAX_ENTRIES = 50_000;
/** More than any valid file of 4 MiB has. */
const MAX_WRITTEN_VALUES = 400_000;
const MAX_EXPANDED_VALUES = 1_000_000;
/** A text counts as one more value for each this many characters. */
const CHARACTERS_A_VALUE = 64;
const MAX_REPEATS = 100;

interface Open {
  readonly value: unknown[] | Record<string, unknown>;
  /** Its number among all values, in file order. */
  readonly node: number;
  readonly sizeBefore: number;
  depth: number;
  /** The field whose value comes next; `MERGE` for YAML's `<<`. */
  field: string | typeof MERGE;
  merges?: unknown[];
  entries: number;
  /** Whether nothing in it is kept, and whether its next value is not. */
  unread: boolean;
  skipsNext: boolean;
  readonly isAnchored: boolean;
}

export const MERGE = Symbol('merge');

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) line++;
  return line;
}

/**
 * Makes a document from a parser's events, within bounds. It keeps three numbers for each value instead of a syntax
 * tree, which takes a hundred times the size of the file.
 */
export class DocumentBuilder {
  private readonly text: string;
  private readonly file: string;
  private readonly stack: Open[] = [];
  private readonly repeated: Path[] = [];
  /** For each value in file order: its field or index, its offset, and the number of the first value after it. */
  private readonly steps: (string | number)[] = [];
  private readonly offsets: number[] = [];
  private readonly ends: number[] = [];
  private readonly isField: IsField;
  private unknownNames = 0;
  private isLong = false;
  private size = 0;
  private fieldOffset = 0;
  private root: unknown;

  constructor(text: string, file: string, isField: IsField = () => true) {
    this.isField = isField;
    this.text = text;
    this.file = file;
  }

  fault(offset: number, message: string, code?: string): Failure {
    return new Failure('invalid_argument', `${this.file}:${lineAt(this.text, offset)}: ${message}.`, code);
  }

  field(name: string | typeof MERGE, offset: number): void {
    const parent = this.stack[this.stack.length - 1];
    parent.field = name;
    this.fieldOffset = offset;
    parent.skipsNext = parent.unread;
    if (parent.unread || name === MERGE || !this.isLong || this.isField(name)) return;
    if (this.unknownNames++ < MAX_UNKNOWN_NAMES) this.scalar(null, offset, 0);
    parent.skipsNext = true;
  }

  scalar(value: unknown, offset: number, length: number): Built {
    const built = { value, size: 1 + Math.floor(length / CHARACTERS_A_VALUE), depth: 0 };
    this.add(built, offset);
    return built;
  }

  /** Adds a finished value, which may be one that was built earlier. */
  add({ value, size, depth }: Built, offset: number): void {
    if (this.skipsNext()) return;
    this.begin(offset, size, depth);
    this.attach(value, depth);
  }

  /** What `isAnchored` may be used further on, so it is built wherever it stands. */
  open(value: Open['value'], offset: number, isAnchored = false): void {
    const sizeBefore = this.size;
    const unread = this.skipsNext() && !isAnchored;
    if (unread) this.checkDepth(offset, 1);
    const node = unread ? -1 : this.begin(offset, 1, 1);
    this.stack.push({
      value,
      node,
      sizeBefore,
      depth: 1,
      field: '',
      entries: 0,
      unread,
      skipsNext: unread,
      isAnchored,
    });
  }

  close(): Built {
    const { value, node, sizeBefore, depth, merges = [] } = this.stack.pop() as Open;
    const sources = merges.flat();
    if (sources.length >= MAX_ENTRIES)
      throw this.fault(this.offsets[node], '<< has too many aliases; use fewer');
    for (const source of sources) {
      if (Object.getPrototypeOf(source ?? 0) !== Object.prototype)
        throw this.fault(this.offsets[node], '<< takes an alias of an object, as in <<: *gold');
      for (const [name, item] of Object.entries(source as object))
        if (!Object.hasOwn(value, name)) setField(value, name, item);
    }
    if (node >= 0) this.ends[node] = this.steps.length;
    if (!this.stack.at(-1)?.skipsNext) this.attach(value, depth);
    return { value, size: this.size - sizeBefore, depth };
  }

  finish(): Document {
    return { value: this.root, repeated: this.repeated, lineOf: (path) => this.lineOf(path) };
  }

  private skipsNext(): boolean {
    if (!this.isLong && this.steps.length >= MANY_VALUES) {
      this.isLong = true;
      // The file may have become long inside an unknown field.
      let inUnknown = false;
      for (const open of this.stack) {
        open.unread = open.skipsNext = inUnknown && !open.isAnchored;
        const { value, field, unread } = open;
        inUnknown = unread || (!Array.isArray(value) && field !== MERGE && !this.isField(field));
      }
    }
    const parent = this.stack.at(-1);
    if (parent?.entries === MAX_ENTRIES && Array.isArray(parent.value)) parent.skipsNext = true;
    return parent?.skipsNext === true;
  }

  private checkDepth(offset: number, depth: number): void {
    if (this.stack.length + depth > MAX_DEPTH)
      throw this.fault(offset, `lists and objects are nested more than ${MAX_DEPTH} deep here`);
  }

  private begin(offset: number, size: number, depth: number): number {
    this.size += size;
    this.checkDepth(offset, depth);
    if (this.steps.length >= MAX_WRITTEN_VALUES)
      throw this.fault(offset, `the file holds more than ${MAX_WRITTEN_VALUES} values; use fewer rules`);
    if (this.size > MAX_EXPANDED_VALUES)
      throw this.fault(offset, `the aliases stand for more than ${MAX_EXPANDED_VALUES} values; use fewer`);
    const parent = this.stack.at(-1);
    if (parent !== undefined && ++parent.entries > MAX_ENTRIES)
      throw this.fault(offset, `a list or an object has more than ${MAX_ENTRIES} entries here; use fewer`);
    const inObject = parent !== undefined && !Array.isArray(parent.value);
    const field = parent?.field === MERGE ? '<<' : parent?.field;
    this.steps.push(inObject ? (field as string) : ((parent?.value.length as number | undefined) ?? 0));
    this.offsets.push(inObject ? this.fieldOffset : offset);
    return this.ends.push(this.steps.length) - 1;
  }

  private attach(value: unknown, depth: number): void {
    const parent = this.stack.at(-1);
    if (parent === undefined) {
      this.root = value;
      return;
    }
    parent.depth = Math.max(parent.depth, depth + 1);
    if (Array.isArray(parent.value)) parent.value.push(value);
    else if (parent.field !== MERGE) this.setField(parent.value, parent.field, value);
    else {
      parent.merges ??= [];
      parent.merges.push(value);
    }
  }

  private setField(object: object, name: string, value: unknown): void {
    if (Object.hasOwn(object, name) && this.repeated.length < MAX_REPEATS)
      this.repeated.push([...this.stack.slice(1).map(({ node }) => this.steps[node]), name]);
    setField(object, name, value);
  }

  private lineOf(path: Path): number {
    let node = 0;
    for (const step of path) {
      let found: number | undefined;
      for (let child = node + 1; child < this.ends[node]; child = this.ends[child])
        if (this.steps[child] === step) found = child;
      if (found === undefined) break;
      node = found;
    }
    return lineAt(this.text, this.offsets[node] ?? 0);
  }
}
