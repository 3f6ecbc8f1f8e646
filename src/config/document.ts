import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type ParseErrorCode, printParseErrorCode, visit } from 'jsonc-parser';
import { Failure } from '../base/failure.js';
import { type Document, DocumentBuilder, type IsField } from './document-builder.js';

const REPAIR_THREAD = new URL('./yaml-repair-thread.js', import.meta.url);
/** The repair takes a hundred times the size of its text. */
const MAX_REPAIRED_LENGTH = 256 * 1024;

/** Reads JSON or YAML. The name's ending decides which; failing that, the first character. */
export async function parseDocument(text: string, name: string, isField?: IsField): Promise<Document> {
  const json = /\.jsonc?$/i.test(name) || (!/\.ya?ml$/i.test(name) && /^\s*[{[/]/.test(text));
  if (json) return parseJson(text, name, isField);
  try {
    return await parseOneYaml(text, name, isField);
  } catch (error) {
    if (Failure.from(error).code !== 'yaml_syntax' || text.length > MAX_REPAIRED_LENGTH) throw error;
    const document = await parseRepaired(text, name, isField).catch(() => undefined);
    if (document === undefined) throw error;
    const warning = `${(error as Failure).message} The file is read as release 0.1.0 read it; correct that line.`;
    return Object.assign(document, { warning });
  }
}

/** A file that started release 0.1.0 must still start. */
async function parseRepaired(text: string, name: string, isField?: IsField): Promise<Document | undefined> {
  const resourceLimits = { maxOldGenerationSizeMb: 128 };
  const [repaired] = await once(new Worker(REPAIR_THREAD, { workerData: text, resourceLimits }), 'message');
  return repaired === undefined ? undefined : parseOneYaml(repaired, name, isField);
}

async function parseOneYaml(text: string, name: string, isField?: IsField): Promise<Document> {
  const { document, secondAt } = (await import('./yaml.js')).parseYaml(text, name, {
    isField,
    lenient: true,
  });
  const fault = (line: number, message: string): Failure =>
    new Failure('invalid_argument', `${name}:${line}: ${message}.`);
  if (secondAt !== undefined)
    throw fault(secondAt, 'a second YAML document begins here; merge them into one');
  const [repeated] = document.repeated;
  if (repeated) throw fault(document.lineOf(repeated), 'not valid YAML: this field is given twice; keep one');
  return document;
}

function parseJson(text: string, name: string, isField?: IsField): Document {
  const builder = new DocumentBuilder(text, name, isField);
  const onError = (error: ParseErrorCode, offset: number): never => {
    const problem = printParseErrorCode(error)
      .replace(/\B[A-Z]/g, ' $&')
      .toLowerCase();
    const near =
      offset < text.length
        ? JSON.stringify(text.slice(offset, offset + 20).split('\n')[0])
        : 'the end of the file';
    throw builder.fault(offset, `not valid JSON: ${problem} at ${near}`);
  };
  visit(
    text,
    {
      onObjectBegin: (offset) => builder.open({}, offset),
      onArrayBegin: (offset) => builder.open([], offset),
      onObjectProperty: (field, offset) => builder.field(field, offset),
      onLiteralValue: (value, offset, length) => void builder.scalar(value, offset, length),
      onObjectEnd: () => void builder.close(),
      onArrayEnd: () => void builder.close(),
      onError,
    },
    { allowTrailingComma: true, allowEmptyContent: true },
  );
  return builder.finish();
}
