import { readdirSync, readFileSync, readlinkSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { sum } from '../leases/support.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { workerCrasher } from '../support/crash-worker.js';
import { allAgree, startEtcd, startMember } from '../support/etcd.js';
import { times } from '../support/http.js';
import { startRedis } from '../support/redis.js';
import { freePort, keyOwnedBy, MAIN } from '../support/weir.js';
import { configWith, TUNINGS } from './rules.js';

const MASTER_DELAY_MILLIS = 2000;
const PROBE = join(import.meta.dirname, 'probe.cjs');
/** The main thread and one worker. */
const THREADS = 2;

export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 50 });

/** Three instances on etcd and Redis, and the faults that befall them. The first keeps its process and its worker. */
export class Rig {
  instances = [];
  /** Every process that has been an instance. */
  processes = [];

  static async start(context, history, main = MAIN) {
    const rig = Object.assign(new Rig(), { history, main, probeFile: tempFile('probe', '') });
    [rig.etcd, rig.redis] = await Promise.all([startEtcd(context), startRedis(context)]);
    rig.configFile = tempFile('config.json', configWith(TUNINGS[0]));
    history.tunings.push({ limit: TUNINGS[0], from: 0, to: Infinity });
    rig.seats = await times(3, async () => ({ port: await freePort(), data: tempDir(), ...workerCrasher() }));
    rig.urls = rig.seats.map(({ port }) => `http://127.0.0.1:${port}`);
    await times(3, (index) => rig.launch(index));
    await rig.whole();
    return rig;
  }

  async launch(index) {
    const { port, data, env } = this.seats[index];
    const weir = await startMember(this.etcd, `--master-delay ${MASTER_DELAY_MILLIS / 1000}`, {
      port,
      command: [process.execPath, ...(index === 0 ? ['--expose-gc', '--require', PROBE] : []), this.main],
      env: {
        ...env,
        PROBE_FILE: this.probeFile,
        CONFIG_FILE: this.configFile,
        DATA_DIR: data,
        REDIS_URL: this.redis.url,
        SHUTDOWN_GRACE_MILLIS: '500',
      },
    });
    const life = { weir, ended: Infinity };
    weir.exited.then(() => {
      life.ended = Date.now();
    });
    this.processes.push(life);
    this.instances[index] = weir;
  }

  /** Waits until the instances agree, and each one's worker answers and reaches the store. */
  async whole() {
    const serves = async (weir) =>
      (await weir.post('/state/peek', { [await keyOwnedBy(weir)]: ['data'] })).status === 200;
    await eventually(() => allAgree(this.instances)).toBe(true);
    await eventually(() => Promise.all(this.instances.map(serves))).toEqual([true, true, true]);
  }

  async losing(index, lose) {
    const from = Date.now();
    await lose(this.instances[index]);
    this.history.losses.push({ url: this.urls[index], from, to: Date.now() });
  }

  /** Each takes the instance that it befalls, and how long it lasts. */
  faults = {
    kill: async (index, millis) => {
      await this.losing(index, (weir) => weir.stop());
      await sleep(millis);
      await this.launch(index);
    },
    roll: async (index) => {
      expect(await this.instances[index].stop('SIGTERM')).toBe(0);
      await this.launch(index);
    },
    freeze: async (index, millis) => {
      this.instances[index].child.kill('SIGSTOP');
      await sleep(millis);
      this.instances[index].child.kill('SIGCONT');
    },
    crash: (index) =>
      this.losing(index, async (weir) => {
        const deaths = () => weir.logged('A worker died and is being restarted; its counts are lost').length;
        const before = deaths();
        await this.seats[index].crash();
        await eventually(deaths).toBe(before + 1);
      }),
    redis: async (_, millis) => {
      await this.redis.stop();
      await sleep(millis);
      await this.redis.start();
    },
    etcd: async (_, millis) => {
      await this.etcd.kill();
      await sleep(millis);
      await this.etcd.start();
    },
    config: async () => {
      const { tunings } = this.history;
      const old = tunings.at(-1);
      const limit = TUNINGS[tunings.length % TUNINGS.length];
      tunings.push({ limit, from: Date.now(), to: Infinity });
      writeFileSync(`${this.configFile}.new`, configWith(limit));
      renameSync(`${this.configFile}.new`, this.configFile);
      for (const weir of this.instances) await eventually(() => this.tuningOf(weir)).toBe(limit);
      old.to = Date.now();
    },
  };

  async tuningOf(weir) {
    for (let n = 0; ; n++) {
      if ((await weir.get(`/v1/cluster?key=tuned-${n}`)).json.owner !== weir.url) continue;
      return Number((await weir.take(`tuned-${n}?peek=true`)).headers['x-ratelimit-limit']);
    }
  }

  async inflict({ kind, index, millis }) {
    const fault = { kind, target: this.urls[index], from: Date.now(), to: Infinity };
    this.history.faults.push(fault);
    await this.faults[kind](index, millis);
    await this.whole();
    fault.to = Date.now();
  }

  /** The placements that the instances logged. */
  views() {
    return this.processes.flatMap(({ weir, ended }) => {
      const changes = weir
        .logged('The members have changed')
        .map(({ time, members }) => ({ members, from: new Date(time).getTime() }));
      return changes.map((view, index) => ({ ...view, to: changes[index + 1]?.from ?? ended }));
    });
  }

  async waiting() {
    const listings = await Promise.all(this.instances.map((weir) => weir.get('/debug')));
    return sum(listings.flatMap(({ json }) => Object.values(json.Instances).map((key) => key.NumWaiting)));
  }

  /** What the first instance holds, read from /proc and from inside its threads. */
  async measure() {
    const asked = String(Date.now());
    const lines = () => readFileSync(`${this.probeFile}.${asked}`, 'utf8').trim().split('\n');
    writeFileSync(this.probeFile, asked);
    await eventually(lines).toHaveLength(THREADS);
    const threads = lines().map((line) => JSON.parse(line));
    const total = (name) => sum(threads.map((thread) => thread[name]));
    const proc = `/proc/${this.instances[0].child.pid}`;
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
}
