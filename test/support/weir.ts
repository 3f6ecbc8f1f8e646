import { execFile, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { defer, tempDir, tempFile } from './cleanup.js';
import { Client, times } from './http.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const MAIN = join(ROOT, 'dist/cli/main.js');
/** The same program, quicker to start; see bundle.ts. */
export const BUNDLED_MAIN = process.env.BUNDLED_MAIN ?? MAIN;
/** For a window that no test sees the end of. */
export const HOUR = 3_600_000;

const words = (args) => (Array.isArray(args) ? args.map(String) : args.split(' ').filter(Boolean));

/** Weir reads variables with common names, so it is given none of the developer's. */
const environment = (env) => ({ PATH: process.env.PATH, ...env });

/** A running daemon, and a client for it. */
class Weir extends Client {
  /** The parsed log lines with this message. */
  logged(message) {
    return this.lines
      .flatMap((line) => (line.startsWith('{') ? JSON.parse(line) : []))
      .filter((line) => line.message === message);
  }

  /** Signals the process, and resolves to its exit code. */
  stop(signal = 'SIGKILL') {
    this.child.kill(signal);
    return this.exited;
  }
}

/**
 * Starts the built daemon on loopback; `listening` resolves to it. Options: `config` (written to `configFile`),
 * `env`, `ca` (to call it over TLS), `cwd`, and `command` (in place of `node dist/cli/main.js`).
 */
export function launchWeir(
  args = '',
  { config, env, ca, cwd = tempDir(), command = [process.execPath, BUNDLED_MAIN] } = {},
) {
  const configFile = config === undefined ? undefined : tempFile('config.json', config);
  const child = spawn(command[0], [...command.slice(1), ...words(args)], {
    cwd,
    env: environment({ PORT: '0', HOST: '127.0.0.1', WORKERS: '1', CONFIG_FILE: configFile, ...env }),
  });
  const exited = once(child, 'close').then(([code]) => code);
  defer(() => (child.kill('SIGKILL') ? once(child, 'exit') : undefined));
  const output = { lines: [], stderr: '' };
  child.stderr.on('data', (chunk) => {
    output.stderr += chunk;
  });
  const announced = new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      output.lines.push(line);
      if (line.includes('Listening')) resolve(line);
    });
    exited.then((code) =>
      reject(new Error(`weir exited with ${code}: ${output.stderr}${output.lines.join('\n')}`)),
    );
  });
  const listening = announced.then((line) => {
    const host = /\bhost\W+(127\.[\d.]+)/.exec(line)?.[1] ?? '127.0.0.1';
    const weir = new Weir({ host, port: Number(/\bport\W+(\d+)/.exec(line)[1]), ca });
    Object.defineProperty(weir, 'stderr', { get: () => output.stderr });
    defer(() => weir.closeConnections());
    return Object.assign(weir, { child, exited, configFile, cwd, lines: output.lines });
  });
  return { child, lines: output.lines, listening };
}

export const startWeir = (args, options) => launchWeir(args, options).listening;

/** Runs a program to its end. */
export function run(program, args, { env, ...options } = {}) {
  return new Promise((resolve) => {
    execFile(
      program,
      args,
      { env: environment(env), timeout: 20_000, maxBuffer: 2 ** 26, ...options },
      (error, stdout, stderr) => resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

export const runWeir = (args, { env, ...options } = {}) =>
  run(process.execPath, [BUNDLED_MAIN, ...words(args)], {
    env: { HOST: '127.0.0.1', PORT: '0', ...env },
    ...options,
  });

/** Each test file that is running has ports of its own, and takes them in turn, so no two servers are promised one. */
const PORTS_EACH = 2000;
const firstPort = 12_000 + PORTS_EACH * (Number(process.env.VITEST_POOL_ID ?? 0) % 9);
let portsTaken = randomInt(PORTS_EACH);

/** A free port below the range that the system hands to outgoing connections, so that it stays free. */
export async function freePort() {
  for (;;) {
    const port = firstPort + (portsTaken++ % PORTS_EACH);
    const server = net.createServer().listen(port, '127.0.0.1');
    const free = await once(server, 'listening').then(
      () => true,
      () => false,
    );
    await new Promise((resolve) => server.close(resolve));
    if (free) return port;
  }
}

/** A daemon that has gone. A port that the system had chosen for it could pass to another test's daemon. */
export async function stoppedWeir() {
  const weir = await startWeir(['-p', await freePort()]);
  await weir.stop();
  return weir;
}

/** Starts instances that list each other, and waits until all are linked. `start(i)` starts one again. */
export async function startCluster(size, args = '', options = {}) {
  const ports = await times(size, freePort);
  const urls = ports.map((port) => `${options.ca ? 'https' : 'http'}://127.0.0.1:${port}`);
  const start = (index) => startWeir(['-p', ports[index], '-i', urls.join(), ...words(args)], options);
  const instances = await times(size, start);
  await linked(instances);
  return Object.assign(instances, { urls, start });
}

/** Waits until each instance's latest word on each of the others is that it is reachable. */
export async function linked(instances) {
  const sees = (weir, { url }) =>
    url === weir.url ||
    weir.lines
      .findLast((line) => line.includes(`"peer":"${url}"`) && line.includes('reachable'))
      ?.includes('is reachable');
  const deadline = Date.now() + 15_000;
  while (!instances.every((weir) => instances.every((other) => sees(weir, other)))) {
    if (Date.now() > deadline)
      throw new Error(`The instances did not link:\n${instances.flatMap(({ lines }) => lines).join('\n')}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

let keysMade = 0;

/** A new key that `owner` owns, as `asked` sees it. */
export async function keyOwnedBy(owner, asked = owner, options) {
  for (;;) {
    const key = `key-${keysMade++}`;
    if ((await asked.get(`/v1/cluster?key=${key}`, options)).json.owner === (owner.url ?? owner)) return key;
  }
}
