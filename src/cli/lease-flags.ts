import { type Flag, listFlag, textFlag, wholeFlag } from '../daemon/flags/flag.js';
import { serverAddress } from '../daemon/flags/server-address.js';

const wants: Flag<number> = {
  help: 'how much of the resource to ask for',
  fallback: 1,
  shape: 'value',
  wanted: 'a number, 0 or more',
  parse: (text) => (/^[\d.]/.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined),
};

const server: Flag<string[]> = {
  ...listFlag(
    'the daemon, or several instances',
    'HOST:PORT or a URL such as https://weir:8080',
    serverAddress,
  ),
  fallback: ['http://localhost:8080'],
};

export const LEASE_COMMAND_FLAGS = {
  wants,
  server,
  priority: wholeFlag(
    'higher is served first, if the template has priorities',
    0,
    0,
    Number.MAX_SAFE_INTEGER,
  ),
  clientId: textFlag('the name under which the lease is held', { fallbackHelp: 'made up' }),
  holdSeconds: wholeFlag('release the lease after this long; 0 holds it until Ctrl-C', 0, 0, 2_000_000),
  authToken: textFlag("one of the daemon's bearer tokens", { secret: true }),
  tlsCaFile: textFlag('the PEM authorities that an https:// daemon is verified against', {
    fallbackHelp: "Node's own",
  }),
};
