import { type Flag, listFlag, textFlag } from '../daemon/flags/flag.js';
import { serverAddress } from '../daemon/flags/server-address.js';

const server: Flag<string[]> = {
  ...listFlag(
    'the daemon, or several instances',
    'HOST:PORT or a URL such as https://weir:8080',
    serverAddress,
  ),
  fallback: ['http://localhost:8080'],
};

/** For every command that calls a running daemon. */
export const SERVER_FLAGS = {
  server,
  authToken: textFlag("one of the daemon's bearer tokens", { secret: true }),
  tlsCaFile: textFlag('the PEM authorities that an https:// daemon is verified against', {
    fallbackHelp: "Node's own",
  }),
};
