import {
  type AliasEvent,
  EVENT_ID,
  type Event,
  getScalarValue,
  SCALAR_STYLE,
  type ScalarEvent,
} from 'js-yaml';
import { quote } from '../base/failure.js';
import {
  type Built,
  type Document,
  DocumentBuilder,
  type IsField,
  lineAt,
  MERGE,
} from './document-builder.js';
import { eventsOf } from './yaml-events.js';

/** What an unquoted value becomes. By default it stays text, so `007` and `no` wait until a field's type is known. */
export type PlainReader = (text: string) => unknown;

/**
 * People, and most parsers, put the bracket that ends a list of several lines under the name of its field. The
 * standard, and this parser, want it further in. `unpad` takes the space out of a block of text again.
 */
const pad = (text: string): string => text.replace(/^ *[\]}](?![^\s,\]}])/gm, ' $&');
const unpad = (block: string): string => block.replace(/^ ( *[\]}])(?![^\s,\]}])/gm, '$1');

/** Passes one document's events to the builder, and resolves its aliases. Tags are ignored. */
class YamlReader {
  private readonly text: string;
  private readonly builder: DocumentBuilder;
  private readonly readPlain: PlainReader;
  private readonly anchors = new Map<string, Built>();
  /** The lists and objects that are open. In an object, names and values take turns. */
  private readonly open: { anchor: string; isObject: boolean; items: number }[] = [];
  private offset = 0;

  constructor(text: string, builder: DocumentBuilder, readPlain: PlainReader) {
    this.text = text;
    this.builder = builder;
    this.readPlain = readPlain;
  }

  read(event: Event): void {
    if (event.type === EVENT_ID.DOCUMENT) return;
    if (event.type === EVENT_ID.POP) {
      const closed = this.open.pop();
      if (closed) this.remember(closed.anchor, this.builder.close());
      return;
    }
    const parent = this.open.at(-1);
    const isName = parent?.isObject === true && parent.items++ % 2 === 0;
    const anchor = event.anchorStart < 0 ? '' : this.text.slice(event.anchorStart, event.anchorEnd);
    this.offset = Math.max(this.offset, offsetOf(event));
    if (event.type === EVENT_ID.SCALAR) this.scalar(event, anchor, isName);
    else if (event.type === EVENT_ID.ALIAS) this.alias(event, anchor, isName);
    else if (isName) throw this.notAName();
    else {
      const isObject = event.type === EVENT_ID.MAPPING;
      this.builder.open(isObject ? {} : [], this.offset, anchor !== '');
      this.open.push({ anchor, isObject, items: 0 });
    }
  }

  private scalar(event: ScalarEvent, anchor: string, isName: boolean): void {
    const read = getScalarValue(this.text, event);
    const isBlock = event.style === SCALAR_STYLE.LITERAL_BLOCK || event.style === SCALAR_STYLE.FOLDED_BLOCK;
    const text = isBlock ? unpad(read) : read;
    const plain = event.style === SCALAR_STYLE.PLAIN && event.tagStart < 0;
    const isMerge = text === '<<' && (plain || this.text.slice(event.tagStart, event.tagEnd) === '!!merge');
    if (isName) this.builder.field(isMerge ? MERGE : text, this.offset);
    const built = isName
      ? { value: text, size: 1, depth: 0 }
      : this.builder.scalar(plain ? this.readPlain(text) : text, this.offset, text.length);
    this.remember(anchor, built);
  }

  private alias(event: AliasEvent, anchor: string, isName: boolean): void {
    const built = this.anchors.get(anchor);
    if (built === undefined) {
      const advice = 'define it above with &, or put a text that begins with * in quotes';
      throw this.builder.fault(event.anchorStart, `${quote(`*${anchor}`)} is an unknown alias; ${advice}`);
    }
    if (!isName) this.builder.add(built, this.offset);
    else if (built.depth === 0) this.builder.field(String(built.value), this.offset);
    else throw this.notAName();
  }

  private remember(anchor: string, built: Built): void {
    if (anchor !== '') this.anchors.set(anchor, built);
  }

  private notAName(): Error {
    return this.builder.fault(this.offset, "a field's name must be text; put a value with { or [ in quotes");
  }
}

/** Where an event's text begins, or -1 if it has none. */
function offsetOf(event: Event): number {
  if (event.type === EVENT_ID.SCALAR) return event.valueStart;
  if (event.type === EVENT_ID.ALIAS) return event.anchorStart;
  return 'start' in event ? event.start : -1;
}

/** The first document that holds anything, and the line of the next one if there is one. */
export function parseYaml(
  written: string,
  name: string,
  { readPlain = (plain) => plain, isField }: { readPlain?: PlainReader; isField?: IsField },
): { document: Document; secondAt?: number } {
  const text = pad(written);
  const builder = new DocumentBuilder(text, name, isField);
  const reader = new YamlReader(text, builder, readPlain);
  let [atStart, reading, found] = [false, false, false];
  let secondAt: number | undefined;
  for (const event of eventsOf(text, builder)) {
    if (atStart) {
      const holdsAnything = offsetOf(event) >= 0;
      if (holdsAnything && found) secondAt ??= lineAt(text, offsetOf(event));
      reading = holdsAnything && !found;
      found ||= holdsAnything;
    }
    atStart = event.type === EVENT_ID.DOCUMENT;
    if (reading) reader.read(event);
  }
  return { document: builder.finish(), secondAt };
}
