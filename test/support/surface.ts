import { tempDir } from './cleanup.js';
import { daemonScript } from './daemon-script.js';
import { run } from './weir.js';

/** Every route and gRPC method that the built daemon serves, as it lists them itself. */
export async function servedSurface() {
  const afterwards = `
    const routes = daemon.routes.map(({ method, path, access }) => ({ method, path, access }));
    const methods = [];
    for (const [service, load] of Object.entries(daemon.grpc)) {
      for (const [name, { access }] of await load()) methods.push({ path: '/' + service + '/' + name, access });
    }
    console.log(JSON.stringify({ routes, methods }));
    process.exit();`;
  const script = daemonScript(
    { port: '0', host: '127.0.0.1', workers: '1', logLevel: 'error' },
    { afterwards },
  );
  const { stdout, stderr } = await run(process.execPath, [script], { cwd: tempDir() });
  if (stdout === '') throw new Error(stderr);
  return JSON.parse(stdout);
}
