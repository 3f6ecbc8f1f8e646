import { formatDuration } from '../base/duration.js';
import { invalidArgument, quote } from '../base/failure.js';
import { counted } from '../base/terminal.js';
import { counterKey } from '../config/envoy/counter-key.js';
import { parseEnvoyFiles } from '../config/envoy/parse.js';
import { type RuleNode, ruleTrees } from '../config/envoy/rule-tree.js';
import {
  type DescriptorRule,
  type EnvoyConfig,
  type EnvoyRate,
  specOf,
  UNIT_MILLIS,
} from '../config/envoy/rules.js';
import { filesIn, folderSource } from '../config/folder-source.js';
import { ENVOY_VARIABLES } from '../daemon/flags/envoy.js';
import { defaultName } from '../limits/default-name.js';
import type { Findings } from './findings.js';
import { readFlags } from './options.js';

export interface EnvoyQuestion {
  readonly domain?: string;
  readonly descriptor?: string;
}

function entriesOf(descriptor: string): string[] {
  const decoded = (text: string): string => text.replace(/%(2C|3D|25)/gi, decodeURIComponent);
  return descriptor.split(',').flatMap((entry) => {
    const [, key, value] = /^\s*([^=]+)=(.*)$/s.exec(entry) ?? [];
    if (key === undefined)
      throw invalidArgument(
        `--descriptor takes entries such as plan=free,user=ann, not ${quote(entry)}; write a comma in a value as %2C.`,
      );
    return [decoded(key), decoded(value)];
  });
}

function describeRate({ requestsPerUnit, unit, multiplier = 1, algorithm, burst }: EnvoyRate): string {
  const window = multiplier === 1 ? unit : formatDuration(multiplier * UNIT_MILLIS[unit]);
  const kind = (algorithm ?? 'fixed_window').replace('_', ' ');
  return `${requestsPerUnit} per ${window} (${kind}${burst ? ` of ${burst}` : ''})`;
}

function describeRule({ limit, children, shadow_mode, quota_mode }: DescriptorRule): string {
  if (limit === undefined)
    return `no limit, as the rule has no rate_limit${children ? '; the rules below it need more entries' : ''}`;
  return [
    limit.rate ? describeRate(limit.rate) : 'no limit, as the rule is unlimited',
    limit.name && `named ${quote(limit.name)}`,
    limit.replaces && `in place of ${limit.replaces.map(quote).join(' and ')}`,
    quota_mode && 'as a quota',
    shadow_mode && 'in shadow: counted, never refused',
  ]
    .filter(Boolean)
    .join(', ');
}

function describeMatch(node: RuleNode, domain: string, entries: string[], calendarMonths: boolean): string[] {
  const rate = node.rule.limit?.rate;
  const lines = [`It matches the rule ${node.path}, and gets ${describeRule(node.rule)}.`];
  if (rate === undefined) return lines;
  const key = counterKey(domain, node.counted(entries), defaultName(specOf(rate, calendarMonths)));
  return [
    ...lines,
    `Its counter is the key ${key}`,
    `Its metrics have the path ${node.metricPath(domain, entries)}`,
  ];
}

function explain(
  config: EnvoyConfig,
  descriptor: string,
  asked: string | undefined,
  calendarMonths: boolean,
): string[] {
  const domains = [...config.keys()];
  const domain = asked ?? (domains.length === 1 ? domains[0] : '');
  const top = ruleTrees(config).get(domain);
  if (top === undefined) throw invalidArgument(`Give --domain with one of these: ${quote(domains)}.`);
  const entries = entriesOf(descriptor);
  const node = top.match(entries);
  if (node !== undefined) return describeMatch(node, domain, entries, calendarMonths);
  let at = 0;
  while (top.match(entries.slice(0, at + 2)) !== undefined) at += 2;
  const entry = quote(`${entries[at]}=${entries[at + 1]}`);
  return [
    `No rule under ${(top.match(entries.slice(0, at)) ?? top).path} matches ${entry}, so it has no limit.`,
  ];
}

const countRules = (rules: readonly DescriptorRule[] = []): number =>
  rules.reduce((sum, { children }) => sum + 1 + countRules(children), 0);

/** Reads the rules of envoyproxy/ratelimit as the daemon would, and shows which of them a descriptor gets. */
export async function checkEnvoy(
  path: string,
  { domain, descriptor }: EnvoyQuestion,
  env: NodeJS.ProcessEnv,
): Promise<Findings> {
  const variables = readFlags(ENVOY_VARIABLES, {}, env);
  const files = filesIn(await folderSource(path, !variables.runtimeIgnoredotfiles).read());
  const { value: config, warnings } = parseEnvoyFiles(files, path, variables.mergeDomainConfig);
  const counts = Array.from(
    config,
    ([name, rules]) => `${counted(countRules(rules), 'Envoy rule')} in the domain ${quote(name)}`,
  );
  return {
    summary: counts.join(', ') || 'no rules',
    answers:
      descriptor === undefined
        ? []
        : explain(config, descriptor, domain, variables.useCalendarMonthRateLimit),
    warnings,
  };
}
