import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { type Ran, runLoad } from './turns.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** For `taskset`. */
export const CORES = { server: '0', load: '1', both: '0,1' };

const LONGEST_RUN_MILLIS = 180_000;
const scratch = mkdtempSync(join(tmpdir(), 'weir-bench-'));
const children = new Set<ChildProcess>();
let files = 0;

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(scratch, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** A program that the benchmark can do without. */
export class Missing extends Error {}

export function program(name: string): string {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, name)).find((candidate) => existsSync(candidate));
  if (path === undefined) throw new Missing(`${name} is not installed`);
  return path;
}

/** The command that runs a file of `bench/programs`. */
export function ownProgram(name: string, ...args: (string | number)[]): string[] {
  return [
    process.execPath,
    '--import',
    'tsx',
    join(ROOT, 'bench/programs', `${name}.ts`),
    ...args.map(String),
  ];
}

export function scratchPath(name: string): string {
  return join(scratch, `${files++}-${name}`);
}

export function scratchFile(name: string, content: string | Buffer): string {
  const path = scratchPath(name);
  writeFileSync(path, content);
  return path;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export interface Server {
  readonly url: string;
  readonly port: number;
  readonly pid: number;
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  const connected = await once(socket, 'connect').then(
    () => true,
    () => false,
  );
  socket.destroy();
  return connected;
}

/** Starts a server on the given cores and waits for its port. It runs until `stopServers`. */
export async function startServer(command: string[], port: number, cores = CORES.server): Promise<Server> {
  const child = spawn(program('taskset'), ['-c', cores, ...command], {
    cwd: ROOT,
    env: { PATH: process.env.PATH },
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output = (output + chunk).slice(-2000);
    });
  }
  children.add(child.on('exit', () => children.delete(child)));
  for (let tries = 0; !(await accepts(port)); tries++) {
    if (!children.has(child) || tries > 4000) throw new Error(`${command[0]} did not start: ${output}`);
    await sleep(5);
  }
  return { url: `http://127.0.0.1:${port}`, port, pid: child.pid as number };
}

export async function stopServers(): Promise<void> {
  await Promise.all([...children].map((child) => child.kill('SIGKILL') && once(child, 'exit')));
}

/** The programs that are running now. */
export const running = (): ChildProcess[] => [...children];

function startOn(cores: string, command: string[]): { child: ChildProcess; output: Promise<string> } {
  const run = promisify(execFile)(program('taskset'), ['-c', cores, ...command], {
    cwd: ROOT,
    timeout: LONGEST_RUN_MILLIS,
  });
  const { child } = run;
  children.add(child.on('exit', () => children.delete(child)));
  return { child, output: run.then(({ stdout }) => stdout) };
}

/** Runs a command to its end on the given cores, and returns what it printed. */
export const runOn = (cores: string, command: string[]): Promise<string> => startOn(cores, command).output;

/** `runOn` for a load generator, which may have to take turns with others. */
export const loadOn = (cores: string, command: string[]): Promise<Ran> =>
  runLoad(() => startOn(cores, command));

function statusBytes({ pid }: Server, field: string): number {
  return Number.parseInt(readFileSync(`/proc/${pid}/status`, 'utf8').split(`${field}:`)[1], 10) * 1024;
}

export const residentBytes = (server: Server): number => statusBytes(server, 'VmRSS');
export const peakResidentBytes = (server: Server): number => statusBytes(server, 'VmHWM');

/** User and system time of all its threads. Linux counts it in hundredths of a second. */
export function cpuSeconds({ pid }: Pick<Server, 'pid'>): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /s, '')
    .split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}
