import { fieldNamed, isObject, type Problem } from './conform.js';
import { keyRuleSchema, MAX_RULES, SINGLE_RATE_FIELDS } from './key-rules.js';
import { validate } from './validate.js';

// Release 0.1.0 did not know some of a rule's fields, and started with a warning whatever they held. A file written for
// it must still start. So there, a rule with a fault in them does what it did in 0.1.0, and the fault is a warning.

const NEWER_FIELDS = ['match', 'networks', 'limits', 'block_for', 'deny', 'resettable'];

type Written = Record<string, unknown>;

/** The name under which an object gives one of the fields, in any spelling. */
const nameOf = (object: Written, ...fields: string[]): string | undefined =>
  Object.keys(object).findLast((name) => fieldNamed(name, fields));

const isRate = (item: unknown): boolean =>
  isObject(item) ? nameOf(item, 'rate') !== undefined : /^\s*\d[^/]{0,32}(\/|\bper\b)/i.test(String(item));

/** Whether the rule would have done nothing in 0.1.0: only newer fields pick its keys, or give its rate. */
function needsNewerFields(rule: Written): boolean {
  const gives = (...fields: string[]): boolean => nameOf(rule, ...fields) !== undefined;
  if (!gives('key_pattern', 'key_pattern_is_regex')) return gives('match', 'networks');
  const limits = rule[nameOf(rule, 'limits') ?? 'limits'];
  return Array.isArray(limits) && limits.some(isRate) && !gives(...SINGLE_RATE_FIELDS);
}

/**
 * A file's value without the newer fields of each rule that has a fault in one, and those faults. All of a rule's go
 * together, as `deny` without its `networks` would refuse too much. Undefined if the file needs the newer fields.
 */
export function withoutFaultyNewerFields(file: unknown): { value: unknown; faults: Problem[] } | undefined {
  if (!isObject(file)) return undefined;
  const keys = nameOf(file, 'keys') ?? 'keys';
  const rules = file[keys];
  if (!Array.isArray(rules) || rules.length > MAX_RULES || !rules.every(isObject)) return undefined;
  if (rules.some(needsNewerFields)) return undefined;
  const faults: Problem[] = [];
  const kept = rules.map((rule, index) => {
    const newer = Object.keys(rule).filter((name) => fieldNamed(name, NEWER_FIELDS));
    const [fault] = (newer.length > 0 && validate(keyRuleSchema, rule).errors) || [];
    if (fault === undefined) return rule;
    const message = `${fault.message.replace(/[^?]$/, '$&.')} Until that is mended, the rule's ${newer.join(' and ')} ${newer.length > 1 ? 'are' : 'is'} ignored`;
    faults.push({ path: [keys, index, ...fault.path], message });
    return Object.fromEntries(Object.entries(rule).filter(([name]) => !newer.includes(name)));
  });
  return { value: { ...file, [keys]: kept }, faults };
}
