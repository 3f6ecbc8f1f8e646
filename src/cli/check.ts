import { stat } from 'node:fs/promises';
import { Failure, quote } from '../base/failure.js';
import { counted, printableLines } from '../base/terminal.js';
import { checkedKey } from '../base/text.js';
import { decodeText } from '../config/decode.js';
import { describePolicy } from '../config/describe-policy.js';
import { writtenRule } from '../config/describe-rule.js';
import { parseDocument } from '../config/document.js';
import type { Document } from '../config/document-builder.js';
import { readConfig, readDefaultLimits } from '../config/parse.js';
import { type RateDefaults, RuleBook } from '../config/rule-book.js';
import { type Config, isConfigField } from '../config/schema.js';
import { fileSource } from '../config/source.js';
import { checkEnvoy, type EnvoyQuestion } from './check-envoy.js';
import type { Findings } from './findings.js';

function explain({ keys }: Config, key: string, defaults: RateDefaults): string[] {
  const policy = new RuleBook(defaults, keys).policyFor(key);
  const rules = policy.rules.map((index) => `  keys[${index}] ${JSON.stringify(writtenRule(keys[index]))}`);
  const heading =
    rules.length > 0
      ? `${quote(key)} matches, in order:`
      : `${quote(key)} matches no rule, so the flags apply.`;
  return [heading, ...rules, `It gets ${describePolicy(policy)}.`];
}

function checkConfig(
  document: Document,
  file: string,
  key: string | undefined,
  defaults: RateDefaults,
): Findings {
  const { value: config, warnings, onlyHints } = readConfig(document, file);
  const parts = [
    config.keys.length > 0 && `${counted(config.keys.length, 'rule')} for keys`,
    config.limits.length > 0 && counted(config.limits.length, 'named limit'),
    config.resources.length > 0 && counted(config.resources.length, 'lease template'),
  ].filter((part) => part !== false);
  const summary = new Intl.ListFormat('en-GB').format(parts) || 'no rules, so the flags apply to every key';
  const answers = key === undefined ? [] : explain(config, checkedKey(key), defaults);
  return { summary, answers, warnings, onlyHints };
}

function checkDefaultLimits(document: Document, file: string, key: string | undefined): Findings {
  const { value, warnings } = readDefaultLimits(document, file);
  if (key !== undefined)
    throw new Failure(
      'invalid_argument',
      `${file} is a list of named limits, with no rules; leave out --key.`,
    );
  return {
    summary: `${counted(value.length, 'named limit')}, for --default-limits-file`,
    answers: [],
    warnings,
  };
}

const hasField = (text: string, names: string): boolean =>
  new RegExp(`(^|[{,]\\s*)["']?(${names})["']?\\s*:`, 'im').test(text);

/** The text of a file of Weir's own, or undefined for a folder or a file of Envoy's rules. */
async function ownText(path: string): Promise<string | undefined> {
  if ((await stat(path).catch(() => undefined))?.isDirectory()) return undefined;
  const text = decodeText(await fileSource(path).read(), path);
  return hasField(text, 'domain|descriptors') && !hasField(text, 'keys|limits|resources|id')
    ? undefined
    : text;
}

interface Question extends EnvoyQuestion {
  readonly key?: string;
}

async function examine(
  path: string,
  question: Question,
  defaults: RateDefaults,
  env: NodeJS.ProcessEnv,
): Promise<Findings> {
  const { key, descriptor, domain } = question;
  const text = descriptor === undefined ? await ownText(path) : undefined;
  if (domain !== undefined && descriptor === undefined)
    throw new Failure(
      'invalid_argument',
      '--domain needs --descriptor, as in --descriptor plan=free,user=ann.',
    );
  if (text === undefined && key !== undefined)
    throw new Failure(
      'invalid_argument',
      "--key is for Weir's config file, and --descriptor for Envoy's rules.",
    );
  if (text === undefined) return checkEnvoy(path, question, env);
  const document = await parseDocument(text, path, isConfigField);
  return Array.isArray(document.value)
    ? checkDefaultLimits(document, path, key)
    : checkConfig(document, path, key, defaults);
}

/** Validates a config file, a list of named limits or Envoy's rules, and shows what a key or a descriptor gets. */
export async function check(
  path: string,
  question: Question,
  defaults: RateDefaults,
  env: NodeJS.ProcessEnv,
): Promise<void> {
  const { summary, answers, warnings, onlyHints } = await examine(path, question, defaults, env);
  const passes = warnings.length === 0 || onlyHints;
  if (passes) console.log(`${path} is valid: it has ${summary}.`);
  for (const line of answers) console.log(line);
  if (!passes) throw new Failure('invalid_argument', warnings.join('\n'));
  for (const hint of warnings) console.error(`weir: hint: ${printableLines(hint)}`);
}
