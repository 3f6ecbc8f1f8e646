import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, createServer, get } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const WEIR = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const HOST = '127.0.0.1';

/** A daemon with one template, on a free port. It ends with this process at the latest. */
export async function startDaemon(template: object): Promise<{ url: string; stop(): void }> {
  const folder = mkdtempSync(join(tmpdir(), 'weir-example-'));
  const config = join(folder, 'config.json');
  writeFileSync(config, JSON.stringify({ resources: [template] }));
  const child = spawn(process.execPath, [WEIR, '--host', HOST, '--port', '0', '--config-file', config], {
    cwd: folder,
    env: {},
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const stop = (): void => void child.kill('SIGINT');
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  process.once('exit', () => {
    stop();
    rmSync(folder, { recursive: true, force: true });
  });
  for await (const line of createInterface({ input: child.stdout })) {
    const { message, port } = JSON.parse(line);
    if (message === 'Listening') return { url: `http://${HOST}:${port}`, stop };
  }
  throw new Error('The daemon did not start.');
}

/** The server that the leases protect. It only counts. */
export async function startTarget(): Promise<{ call(): void; takeRate(): number; stop(): void }> {
  let count = 0;
  let since = performance.now();
  const server = createServer((_, response) => {
    count++;
    response.end();
  }).listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const agent = new Agent({ keepAlive: true, maxSockets: 64 });
  return {
    call() {
      get({ host: HOST, port, agent }, (response) => response.resume()).on('error', (error) => {
        if (server.listening) throw error;
      });
    },
    /** The requests a second that have arrived since it was last asked. */
    takeRate() {
      const rate = (count * 1000) / (performance.now() - since);
      [count, since] = [0, performance.now()];
      return rate;
    },
    stop() {
      server.close().closeAllConnections();
    },
  };
}
