import { readFileSync } from 'node:fs';
import { vi } from 'vitest';
import { tempFile } from './cleanup.js';
import { daemonScript } from './daemon-script.js';
import { startWeir } from './weir.js';

/**
 * With `afterwards` in a `daemonScript`, `listed` resolves to every route and gRPC method that the daemon serves, as it
 * lists them itself.
 */
export function surfaceLister() {
  const file = tempFile('surface.json', '');
  const afterwards = `
    const routes = daemon.routes.map(({ method, path, access }) => ({ method, path, access }));
    const methods = [];
    for (const [service, load] of Object.entries(daemon.grpc)) {
      for (const [name, { access }] of await load()) methods.push({ path: '/' + service + '/' + name, access });
    }
    (await import('node:fs')).writeFileSync(${JSON.stringify(file)}, JSON.stringify({ routes, methods }));`;
  return { afterwards, listed: () => vi.waitFor(() => JSON.parse(readFileSync(file, 'utf8')), 30_000) };
}

/** The same, from a daemon of its own. */
export async function servedSurface() {
  const { afterwards, listed } = surfaceLister();
  const script = daemonScript({}, { afterwards });
  const weir = await startWeir('', { command: [process.execPath, script] });
  return listed().finally(() => weir.child.kill('SIGKILL'));
}
