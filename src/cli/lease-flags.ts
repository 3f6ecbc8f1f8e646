import { type Flag, textFlag, wholeFlag } from '../daemon/flags/flag.js';
import { SERVER_FLAGS } from './server-flags.js';

const wants: Flag<number> = {
  help: 'how much of the resource to ask for',
  fallback: 1,
  shape: 'value',
  wanted: 'a number, 0 or more',
  parse: (text) => (/^[\d.]/.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined),
};

export const LEASE_COMMAND_FLAGS = {
  wants,
  priority: wholeFlag(
    'higher is served first, if the template has priorities',
    0,
    0,
    Number.MAX_SAFE_INTEGER,
  ),
  clientId: textFlag('the name under which the lease is held', { fallbackHelp: 'made up' }),
  holdSeconds: wholeFlag('release the lease after this long; 0 holds it until Ctrl-C', 0, 0, 2_000_000),
  ...SERVER_FLAGS,
};
