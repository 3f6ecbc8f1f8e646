import { boundFlag, listFlag, textFlag, wholeFlag } from './flag.js';
import { serverAddress } from './server-address.js';

export const LEASE_FLAGS = {
  maxResources: wholeFlag('resources with capacity leases', 10_000, 1, 1_000_000),
  maxLeases: boundFlag('capacity leases over all resources', 500_000, 1, 10_000_000),
  parent: listFlag(
    'get capacity from this server; several addresses are tried in turn',
    'HOST:PORT or a URL such as https://root:8080',
    serverAddress,
  ),
  parentToken: textFlag('the bearer token for the parent', { secret: true }),
};
