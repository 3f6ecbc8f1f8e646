import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { isLoopback } from '../../base/address.js';
import { addressesOf, isLocalAddress } from '../placement/addresses.js';
import { endpointOf } from '../placement/instance-url.js';

export interface DialOptions {
  readonly self: string;
  /** The authorities that `https://` peers are verified against; Node's own if unset. */
  readonly ca: () => string | undefined;
}

/** Opens a socket to a peer, resolving its name afresh. `attempt` picks among a name's addresses in turn. */
export async function dial(url: string, attempt: number, { self, ca }: DialOptions): Promise<Socket> {
  const { host, port, tls } = endpointOf(url);
  const [addresses, own] = await Promise.all([addressesOf(host), addressesOf(endpointOf(self).host)]);
  if (addresses.length === 0) throw new Error(`${host} does not resolve`);
  const address = addresses[attempt % addresses.length];
  // The peer may know us by our listed address alone. A loopback one can reach only loopback.
  const localAddress = own.find(
    (mine) =>
      isIP(mine) === isIP(address) && isLocalAddress(mine) && isLoopback(mine) === isLoopback(address),
  );
  const socket = connect({ host: address, port, localAddress, noDelay: true });
  return tls ? connectTls({ socket, host, servername: isIP(host) ? undefined : host, ca: ca() }) : socket;
}
