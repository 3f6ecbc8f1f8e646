import { parseDuration } from '../../base/duration.js';
import { invalidArgument } from '../../base/failure.js';
import { formatRoughly } from '../../base/terminal.js';
import { keyPath, type Server } from '../server.js';
import { printAnswer } from './print.js';

export interface Found {
  key: string;
  found: boolean;
}

/** The value of `--for`, as the daemon takes it. */
export function lengthOf(text: string | undefined, example: string): string {
  if (text === undefined) throw invalidArgument(`Say how long it lasts, as in --for ${example}.`);
  parseDuration(text, '--for');
  return text;
}

export async function pause(
  server: Server,
  key: string,
  options: { for?: string; end?: boolean; json?: boolean },
): Promise<void> {
  const path = keyPath(key, '/pause');
  if (options.end) {
    const answer = await server.call<Found>('found', 'DELETE', path);
    return printAnswer(answer, options, () => [
      `${answer.key} ${answer.found ? 'is no longer' : 'was not'} paused.`,
    ]);
  }
  const body = { for: lengthOf(options.for, '30s') };
  const answer = await server.call<{ key: string; paused_millis: number }>(
    'paused_millis',
    'PUT',
    path,
    body,
  );
  printAnswer(answer, options, () => [`${answer.key} is paused for ${formatRoughly(answer.paused_millis)}.`]);
}

export async function reset(server: Server, key: string, options: { json?: boolean }): Promise<void> {
  const answer = await server.call<Found>('found', 'DELETE', keyPath(key));
  printAnswer(answer, options, () => [
    answer.found ? `The counts of ${answer.key} are cleared.` : `${answer.key} had no counts to clear.`,
  ]);
}
