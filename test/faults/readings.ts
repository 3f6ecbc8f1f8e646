import { readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { sum } from '../leases/support.js';
import { eventually } from './rig.js';

/** The main thread and one worker. */
const THREADS = 2;

/** What a process that has `probe.cjs` holds, read from /proc and from inside its threads. */
export async function measure(pid, probeFile) {
  const asked = String(Date.now());
  const lines = () => readFileSync(`${probeFile}.${asked}`, 'utf8').trim().split('\n');
  writeFileSync(probeFile, asked);
  await eventually(lines).toHaveLength(THREADS);
  const threads = lines().map((line) => JSON.parse(line));
  const total = (name) => sum(threads.map((thread) => thread[name]));
  const proc = `/proc/${pid}`;
  const open = readdirSync(`${proc}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`${proc}/fd/${fd}`);
    } catch {
      return []; // Closed since it was listed.
    }
  });
  const sockets = open.filter((name) => name.startsWith('socket:')).length;
  return {
    sockets,
    files: open.length - sockets,
    timers: total('timers'),
    heap: total('heap'),
    code: total('code'),
    buffers: total('buffers'),
    rss: 1024 * Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`${proc}/status`, 'utf8'))[1]),
  };
}
