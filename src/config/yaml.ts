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

interface YamlOptions {
  readonly readPlain?: PlainReader;
  readonly isField?: IsField;
  /**
   * Takes what release 0.1.0 took in a config file: control characters, any version of YAML, a name in brackets, as in
   * a template's `{{ x }}`, and an alias inside its own anchor.
   */
  readonly lenient?: boolean;
}

/**
 * People, and most parsers, put the bracket that ends a list of several lines under the name of its field. The
 * standard, and this parser, want it further in. `unpad` takes the space out of a block of text again.
 * A block's first line sets its indentation, and so is left alone.
 */
const pad = (text: string): string =>
  text.replace(/^[ \t]*[\]}](?![^\s,\]}])(?<![:-] +[|>][-+]? *\n+[ \t]*.)/gm, ' $&');
const unpad = (block: string): string => block.replace(/^ ([ \t]*[\]}])(?![^\s,\]}])/gm, '$1');

// The parser only says where each value stands. So what it would refuse can be hidden from it by other characters, and
// still be read from the text as written. The repair in `document.ts` cannot stand in for this: it takes only small
// files, warns of each, and is not used for Envoy's rules. It is for faults of structure, which cannot be hidden.

/** The standard allows a tab before and inside brackets, but the parser takes it for indentation. */
const hideTabs = (text: string): string =>
  text.includes('\t') ? text.replace(/[^\s?-].*/g, (rest) => rest.replaceAll('\t', ' ')) : text;
const hideControls = (text: string): string => text.replace(/[^\t\n -~\x85\xa0-\ufffd]/g, 'z');
const hideVersion = (text: string): string => text.replace(/^%YAML /gm, '#YAML ');

/** Passes one document's events to the builder, and resolves its aliases. Tags are ignored. */
class YamlReader {
  private readonly text: string;
  private readonly builder: DocumentBuilder;
  private readonly readPlain: PlainReader;
  private readonly lenient: boolean;
  private readonly anchors = new Map<string, Built>();
  /** The lists and objects that are open. In an object, names and values take turns. */
  private readonly open: { anchor: string; isObject: boolean; items: number }[] = [];
  /** How many brackets are open in a name. */
  private depthInName = 0;
  private offset = 0;

  constructor(text: string, builder: DocumentBuilder, options: YamlOptions) {
    this.text = text;
    this.builder = builder;
    this.readPlain = options.readPlain ?? ((plain) => plain);
    this.lenient = options.lenient ?? false;
  }

  read(event: Event): void {
    if (event.type === EVENT_ID.DOCUMENT) return;
    if (this.depthInName > 0) {
      if (event.type === EVENT_ID.POP) this.depthInName--;
      else if ('start' in event) this.depthInName++;
      return;
    }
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
    else if (isName) {
      this.nameThatIsNoText();
      this.depthInName = 1;
    } else {
      const isObject = event.type === EVENT_ID.MAPPING;
      this.builder.open(isObject ? {} : [], this.offset, anchor !== '');
      this.open.push({ anchor, isObject, items: 0 });
      // Until it closes, an alias of it stands for an empty one.
      if (this.lenient) this.remember(anchor, { value: isObject ? {} : [], size: 1, depth: 1 });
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
    else this.nameThatIsNoText();
  }

  private remember(anchor: string, built: Built): void {
    if (anchor !== '') this.anchors.set(anchor, built);
  }

  /** The rest of its line stands for it, which is the name of no field. */
  private nameThatIsNoText(): void {
    const { builder, offset } = this;
    if (!this.lenient)
      throw builder.fault(offset, "a field's name must be text; put a value with { or [ in quotes");
    builder.field(this.text.slice(offset, offset + 64).split('\n')[0], offset);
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
  options: YamlOptions,
): { document: Document; secondAt?: number } {
  const text = pad(written);
  const builder = new DocumentBuilder(text, name, options.isField);
  const reader = new YamlReader(text, builder, options);
  const shown = hideTabs(options.lenient ? hideVersion(hideControls(text)) : text);
  let [atStart, reading, found] = [false, false, false];
  let secondAt: number | undefined;
  for (const event of eventsOf(shown, builder)) {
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
