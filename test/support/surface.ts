import { join } from 'node:path';
import { tempDir, tempFile } from './cleanup.js';
import { ROOT, run } from './weir.js';

const from = (file) => JSON.stringify(join(ROOT, 'dist', file));

/** Every route and gRPC method that the built daemon serves, as it lists them itself. */
export async function servedSurface() {
  const script = `
    import { readFlags } from ${from('cli/options.js')};
    import { startDaemon } from ${from('daemon/daemon.js')};
    import { FLAGS } from ${from('daemon/settings.js')};
    import { createLogger } from ${from('observe/logger.js')};
    const settings = readFlags(FLAGS, { port: '0', host: '127.0.0.1', workers: '1', logLevel: 'error' }, {});
    const { routes, grpc } = await startDaemon(settings, createLogger(settings, process.stderr));
    const methods = [];
    for (const [service, load] of Object.entries(grpc)) {
      for (const [name, { access }] of await load()) methods.push({ path: '/' + service + '/' + name, access });
    }
    console.log(JSON.stringify({ routes: routes.map(({ method, path, access }) => ({ method, path, access })), methods }));
    process.exit();`;
  const { stdout, stderr } = await run(process.execPath, [tempFile('surface.mjs', script)], {
    cwd: tempDir(),
  });
  if (stdout === '') throw new Error(stderr);
  return JSON.parse(stdout);
}
