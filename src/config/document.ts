import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser';
import { Failure, messageOf } from '../base/failure.js';

export type Path = readonly (string | number)[];

/** A parsed file that remembers where things stood. */
export interface Document {
  readonly value: unknown;
  /** Fields that an object gives twice. */
  readonly repeated: readonly Path[];
  lineOf(path: Path): number;
}

export async function parseDocument(text: string, name: string): Promise<Document> {
  const json = /\.jsonc?$/i.test(name) || (!/\.ya?ml$/i.test(name) && /^\s*[{[/]/.test(text));
  try {
    return json ? parseJson(text, name) : await parseYaml(text, name);
  } catch (error) {
    throw error instanceof Failure ? error : new Failure('invalid_argument', `${name}: ${messageOf(error)}.`);
  }
}

function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) line++;
  return line;
}

/** The line of the path or, where it is missing, of the nearest thing around it. */
function locator(text: string, offsetOf: (path: Path) => number | undefined): Document['lineOf'] {
  return (path) => {
    for (let length = path.length; length >= 0; length--) {
      const offset = offsetOf(path.slice(0, length));
      if (offset !== undefined) return lineAt(text, offset);
    }
    return 1;
  };
}

function parseJson(text: string, name: string): Document {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors.length > 0) {
    const [{ error, offset }] = errors;
    const problem = printParseErrorCode(error)
      .replace(/\B[A-Z]/g, ' $&')
      .toLowerCase();
    const near =
      offset < text.length
        ? JSON.stringify(text.slice(offset, offset + 20).split('\n')[0])
        : 'the end of the file';
    throw new Failure(
      'invalid_argument',
      `${name}:${lineAt(text, offset)}: not valid JSON: ${problem} at ${near}.`,
    );
  }
  return {
    value: root && getNodeValue(root),
    repeated: root ? repeatedFields(root, []) : [],
    lineOf: locator(text, (path) => root && findNodeAtLocation(root, [...path])?.offset),
  };
}

function repeatedFields({ type, children = [] }: Node, path: Path): Path[] {
  if (type === 'array') return children.flatMap((child, index) => repeatedFields(child, [...path, index]));
  const seen = new Set<string>();
  return children.flatMap((property) => {
    const [{ value: name }, value] = property.children as Node[];
    const inner = repeatedFields(value, [...path, name]);
    if (seen.has(name)) inner.push([...path, name]);
    seen.add(name);
    return inner;
  });
}

async function parseYaml(text: string, name: string): Promise<Document> {
  const yaml = await import('yaml');
  // The failsafe schema leaves every scalar as text, so `007` and `no` stay what was typed until a field's type is known.
  const documents = yaml.parseAllDocuments(text, {
    schema: 'failsafe',
    merge: true,
    prettyErrors: false,
    logLevel: 'error',
  });
  const [document, second] = documents.filter(({ contents, errors }) => {
    return errors.length > 0 || !yaml.isScalar(contents) || contents.source !== '';
  });
  const fault = (offset: number, message: string): Failure =>
    new Failure('invalid_argument', `${name}:${lineAt(text, offset)}: ${message}.`);
  if (document?.errors.length) {
    const pasted = text.search(/(^ *|:|-)\u00a0/m);
    if (pasted >= 0) throw fault(pasted, 'not valid YAML: this line has a no-break space; type a plain one');
    throw fault(document.errors[0].pos[0], `not valid YAML: ${document.errors[0].message}`);
  }
  if (second) throw fault(second.range[0], 'a second YAML document begins here; merge them into one');
  return {
    value: document?.toJS(),
    repeated: [],
    lineOf: locator(text, (path) => {
      const node = document?.getIn(path, true);
      return yaml.isNode(node) ? node.range?.[0] : undefined;
    }),
  };
}
