import { once } from 'node:events';
import { type AddressInfo, createServer, type ListenOptions, type Server } from 'node:net';
import { Failure } from '../base/failure.js';

export const BACKLOG = 4096;

const NO_SHARING = `--io-threads above 1 needs Node 22.12 or later on Linux, and this is Node ${process.versions.node} on ${process.platform}; upgrade, or leave it at 1.`;

/** Opens a port and resolves to its number. `shared` lets other threads open it too; the kernel deals out the connections. */
export async function listen(
  server: Server,
  host: string | undefined,
  port: number,
  shared: boolean,
  flag = '--port',
): Promise<number> {
  server.listen({ host, port, backlog: BACKLOG, reusePort: shared } as ListenOptions);
  await once(server, 'listening').catch(({ code }: NodeJS.ErrnoException) => {
    const sentences: Record<string, string> = {
      EADDRINUSE: `Port ${port} is already in use; stop what is using it, or choose another with ${flag}.`,
      EACCES: `Port ${port} needs more privileges; choose one above 1023 with ${flag}.`,
      EADDRNOTAVAIL: `${host} is not an address of this machine; correct --host.`,
      ENOTSUP: NO_SHARING,
    };
    const fallback = `Cannot listen on ${host ?? 'all addresses'}, port ${port} (${code}); check --host and ${flag}.`;
    throw new Failure('unavailable', sentences[code ?? ''] ?? fallback);
  });
  return (server.address() as AddressInfo).port;
}

/** A port that threads can share and that nobody has. A second daemon could otherwise join it, and split every count. */
export async function portToShare(host: string | undefined, port: number, flag?: string): Promise<number> {
  // Older versions ignore the option without a word.
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major < 22 || (major === 22 && minor < 12) || (major === 23 && minor < 1))
    throw new Failure('unsupported', NO_SHARING);
  const probe = createServer((socket) => socket.destroy());
  const free = await listen(probe, host, port, false, flag);
  await once(probe.close(), 'close');
  return free;
}
