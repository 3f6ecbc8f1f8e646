import { Failure, quote } from '../base/failure.js';
import { checkedKey } from '../base/text.js';
import { describePolicy } from '../config/describe-policy.js';
import { parseConfig } from '../config/parse.js';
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

/** Validates a config file, and with `key` shows which rules give that key its limits. */
export async function check(file: string, key: string | undefined, defaults: RateDefaults): Promise<void> {
  const { value: config, warnings } = await parseConfig(await fileSource(file).read(), file);
  const sections = Object.entries(config).filter(([, items]) => Array.isArray(items));
  const counts = sections.map(([name, items]) => `${items.length} in ${name}`).join(', ');
  if (warnings.length === 0) console.log(`${file} is valid: ${counts}.`);
  if (key !== undefined) console.log(explain(config, checkedKey(key), defaults).join('\n'));
  if (warnings.length > 0) throw new Failure('invalid_argument', warnings.join('\n'));
}
