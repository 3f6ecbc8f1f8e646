import type { OverrideView } from '../../actors/keys/look-up.js';
import { invalidArgument } from '../../base/failure.js';
import { counted, formatRoughly, formatTable, formatTime } from '../../base/terminal.js';
import { keyPath, type Server } from '../server.js';
import { ratesOption } from '../values.js';
import { type Found, lengthOf } from './act.js';
import { describeOverride, printAnswer } from './print.js';

const PAGE = 500;

interface Options {
  limits?: string[];
  deny?: boolean;
  unlimited?: boolean;
  for?: string;
  reason?: string;
  end?: boolean;
  json?: boolean;
}

interface Page {
  overrides: OverrideView[];
  next: string | null;
  unreachable?: number;
}

async function list(server: Server, options: Options): Promise<void> {
  const overrides: OverrideView[] = [];
  let unreachable: number | undefined;
  for (let after: string | null = ''; after !== null; ) {
    const page: Page = await server.call<Page>(
      'overrides',
      'GET',
      `/v1/overrides?${new URLSearchParams({ after, limit: `${PAGE}` })}`,
    );
    overrides.push(...page.overrides);
    unreachable ??= page.unreachable;
    after = page.next;
  }
  const rows = overrides.map((each) => [
    each.key,
    describeOverride(each),
    formatRoughly(each.remaining_millis),
    each.reason ?? '',
  ]);
  printAnswer({ overrides, unreachable }, options, () =>
    rows.length > 0
      ? formatTable(['Key', 'Override', 'Ends in', 'Reason'], rows)
      : ['No override is in force.'],
  );
  if (unreachable)
    console.error(`weir: ${counted(unreachable, 'instance')} did not answer, so some may be missing.`);
}

/** Sets or ends a key's override or, with no key, lists all that are in force. */
export async function override(server: Server, key: string | undefined, options: Options): Promise<void> {
  const { limits, deny, unlimited, reason, end } = options;
  if (key === undefined) {
    if (limits || deny || unlimited || end || options.for || reason)
      throw invalidArgument('Name the key, as in: weir override KEY --limits 5000/h --for 1h');
    return list(server, options);
  }
  const path = keyPath(key, '/override');
  if (end) {
    const answer = await server.call<Found>('found', 'DELETE', path);
    return printAnswer(answer, options, () => [
      answer.found ? `${answer.key} is back under its rules.` : `${answer.key} had no override.`,
    ]);
  }
  if (!limits && !deny && !unlimited)
    throw invalidArgument('Give one of --limits, --deny, --unlimited and --end.');
  const body = {
    limits: limits && ratesOption(limits),
    deny,
    unlimited,
    reason,
    for: lengthOf(options.for, '1h'),
  };
  const answer = await server.call<OverrideView>('until', 'PUT', path, body);
  printAnswer(answer, options, () => [
    `${answer.key} ${limits ? 'gets' : 'is'} ${describeOverride(answer)} for ${formatRoughly(answer.remaining_millis)}, until ${formatTime(answer.until)} UTC.`,
  ]);
}
