import { Failure, quote } from '../base/failure.js';
import { checkedKey } from '../base/text.js';
import { decodeText } from '../config/decode.js';
import { describePolicy } from '../config/describe-policy.js';
import { parseDocument } from '../config/document.js';
import type { Document } from '../config/document-builder.js';
import { readConfig, readDefaultLimits } from '../config/parse.js';
import { type RateDefaults, RuleBook } from '../config/rule-book.js';
import type { Config } from '../config/schema.js';
import { fileSource } from '../config/source.js';

function explain({ keys }: Config, key: string, defaults: RateDefaults): string[] {
  const policy = new RuleBook(defaults, keys).policyFor(key);
  const rules = policy.rules.map((index) => `  keys[${index}] ${JSON.stringify(keys[index])}`);
  const heading =
    rules.length > 0
      ? `${quote(key)} matches, in order:`
      : `${quote(key)} matches no rule, so the flags apply.`;
  return [heading, ...rules, `It gets ${describePolicy(policy)}.`];
}

/** What a check found: the file's contents in a few words, answers to what was asked, and warnings. */
interface Findings {
  readonly summary: string;
  readonly answers: string[];
  readonly warnings: string[];
}

function checkConfig(
  document: Document,
  file: string,
  key: string | undefined,
  defaults: RateDefaults,
): Findings {
  const { value: config, warnings } = readConfig(document, file);
  const sections = Object.entries(config).filter(([, items]) => Array.isArray(items));
  const summary = sections.map(([name, items]) => `${items.length} in ${name}`).join(', ');
  return { summary, answers: key === undefined ? [] : explain(config, checkedKey(key), defaults), warnings };
}

function checkDefaultLimits(document: Document, file: string, key: string | undefined): Findings {
  const { value, warnings } = readDefaultLimits(document, file);
  if (key !== undefined)
    throw new Failure(
      'invalid_argument',
      `${file} is a list of named limits, with no rules; leave out --key.`,
    );
  return { summary: `${value.length} named limits, for --default-limits-file`, answers: [], warnings };
}

/** Validates a config file or a list of named limits, and with `key` shows which rules give that key its limits. */
export async function check(file: string, key: string | undefined, defaults: RateDefaults): Promise<void> {
  const document = await parseDocument(decodeText(await fileSource(file).read(), file), file);
  const { summary, answers, warnings } = Array.isArray(document.value)
    ? checkDefaultLimits(document, file, key)
    : checkConfig(document, file, key, defaults);
  if (warnings.length === 0) console.log(`${file} is valid: ${summary}.`);
  for (const line of answers) console.log(line);
  if (warnings.length > 0) throw new Failure('invalid_argument', warnings.join('\n'));
}
