import { parseDuration } from '../../base/duration.js';
import { invalidArgument, quote } from '../../base/failure.js';
import { formatCount, formatRoughly, printable, printableJson } from '../../base/terminal.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import { MAX_PRIORITY } from '../../limits/verdict.js';
import type { Server } from '../server.js';
import { listOption, wholeOption } from '../values.js';

interface Options {
  wait?: boolean;
  maxWait?: string;
  cost?: string;
  units?: string[];
  priority?: string;
  peek?: boolean;
  json?: boolean;
}

interface Answer {
  allowed: boolean;
  reason?: string;
  retry_after_millis?: number;
  limits: { key: string; name: string; allowed: boolean; limit: number; shadow?: boolean }[];
}

const CAUSES: Record<string, string> = {
  queue_full: 'the queue is full',
  timed_out: 'no turn came in time',
  never_fits: 'this is more than the limit ever allows',
  blocked: 'the key is blocked',
  paused: 'the key is paused',
  denied: 'the key is denied',
};

function unitOf(text: string): [string, number] {
  const [name, amount] = text.split(/=(.*)/s);
  if (amount === undefined) throw invalidArgument(`--units must be like tokens=4000, not ${quote(text)}.`);
  return [name.trim(), wholeOption('--units', amount, 0, MAX_UNITS)];
}

function describeRefusal({ reason = '', retry_after_millis: retry = -1, limits }: Answer): string {
  const full = limits.filter(({ allowed, shadow }) => !allowed && !shadow);
  const over = full
    .map((limit) => `${limit.key} is at its limit of ${formatCount(limit.limit)} (${limit.name})`)
    .join(', and ');
  const advice = retry < 0 ? '' : ` Try again in ${formatRoughly(retry)}.`;
  return `Refused: ${CAUSES[reason] ?? (over || 'the key is at its limit')}.${advice}`;
}

/** Says whether the request is allowed. A grant prints nothing, so that a script's output stays its own. */
export async function take(server: Server, keys: readonly string[], options: Options): Promise<boolean> {
  const { wait, maxWait, cost, units, priority, peek, json } = options;
  const longestWait = wait ? MAX_WINDOW_MILLIS : 0;
  const waitMillis = maxWait === undefined ? longestWait : parseDuration(maxWait, '--max-wait');
  const request = {
    keys,
    cost: cost === undefined ? undefined : wholeOption('--cost', cost, 1, MAX_UNITS),
    units: units && Object.fromEntries(listOption(units).map(unitOf)),
    priority: priority === undefined ? undefined : wholeOption('--priority', priority, 0, MAX_PRIORITY),
    wait_millis: waitMillis,
    peek,
  };
  const answer = await server.call<Answer>('allowed', 'POST', '/v1/take', request, waitMillis);
  if (json) console.log(printableJson(answer));
  else if (!answer.allowed) console.error(printable(describeRefusal(answer)));
  return answer.allowed;
}
