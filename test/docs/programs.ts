import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'vitest';
import { defer } from '../support/cleanup.js';
import { Client, rawSocket } from '../support/http.js';
import { SAMPLES } from './samples.js';

/** The code of a page's blocks in a language. Where the page calls `localhost:8080`, it calls `weir`. */
export function codeOn(page, language, weir) {
  return SAMPLES.filter((sample) => sample.page === `docs/${page}` && sample.language === language).map(
    ({ code }) => (weir ? code.replaceAll('http://localhost:8080', weir.url) : code),
  );
}

/** A sample that listens on port 3000, changed to listen on this port of loopback. */
export function listeningOn(port, code) {
  const changed = code
    .replace('listen(3000)', `listen(${port}, '127.0.0.1')`)
    .replace('port: 3000', `port: ${port}, host: '127.0.0.1', hostname: '127.0.0.1'`)
    .replace('":3000"', `"127.0.0.1:${port}"`);
  expect(changed).not.toBe(code);
  return changed;
}

/** Starts a program, and resolves to a client for it once it listens on the port. */
export async function startApp(port, program, args, cwd) {
  const child = spawn(program, args, {
    cwd,
    env: { PATH: process.env.PATH },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const app = Object.assign(new Client({ host: '127.0.0.1', port }), { stderr: '' });
  child.stderr.on('data', (chunk) => {
    app.stderr += chunk;
  });
  defer(() => {
    app.closeConnections();
    return child.kill('SIGKILL') && once(child, 'exit');
  });
  const settled = () =>
    rawSocket(app).then(
      ({ socket }) => socket.destroy(),
      () => child.exitCode !== null,
    );
  await expect.poll(settled, { timeout: 25_000 }).toBeTruthy();
  if (child.exitCode !== null) throw new Error(app.stderr);
  return app;
}
