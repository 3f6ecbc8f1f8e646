import { join } from 'node:path';
import { expect } from 'vitest';
import { sum } from '../leases/support.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { workerCrasher } from '../support/crash-worker.js';
import { startEtcd } from '../support/etcd.js';
import { times } from '../support/http.js';
import { startRedis } from '../support/redis.js';
import { BUNDLED_MAIN, freePort, keyOwnedBy, launchWeir } from '../support/weir.js';
import { configWith, ENVOY_RULES, TUNINGS } from './rules.js';

const MASTER_DELAY_SECONDS = 2;
/** V8's optimiser adds its own records to the heap for many minutes, which would look like a leak, or hide one. */
const PROBED = ['--no-opt', '--expose-gc', '--require', join(import.meta.dirname, 'probe.cjs')];
const SEATS = 4;
/** On the hub of a network, which has no other server. */
const ETCD_PORT = 2379;

export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 50 });

/**
 * A cluster of three instances, with a seat for a fourth, and Redis. Its `setup` has `etcd` (or else a list),
 * `standIn`, `checkpointMillis`, `disks`, `workers`, and `probed`, which has the first instance measured and spared.
 */
export class Rig {
  instances = [];
  /** Every process that has been an instance. */
  processes = [];
  /** How many of the seats are members. */
  size = 3;

  /** With a `network`, each seat is a host of it. */
  static async start(context, history, { main = BUNDLED_MAIN, network }) {
    const { setup } = history;
    const rig = Object.assign(new Rig(), { history, setup, main, network, probeFile: tempFile('probe', '') });
    const hub = network?.hub ?? '127.0.0.1';
    [rig.etcd, rig.redis] = await Promise.all([
      setup.etcd &&
        startEtcd(context, { flags: network && { 'listen-client-urls': `http://${hub}:${ETCD_PORT}` } }),
      startRedis(context, network ? ['--bind', hub, '--protected-mode', 'no'] : []),
    ]);
    rig.servicePorts = [ETCD_PORT, rig.redis.port];
    rig.configFile = tempFile('config.json', configWith(TUNINGS[0]));
    history.tunings.push({ limit: TUNINGS[0], from: 0, to: Infinity });
    rig.env = {
      PROBE_FILE: rig.probeFile,
      CONFIG_FILE: rig.configFile,
      ENVOY_CONFIG: tempFile('shop.yaml', ENVOY_RULES),
      REDIS_URL: `redis://${hub}:${rig.redis.port}`,
      CLUSTER_SECRET: 'a secret of the soak test',
      OPEN_ADMIN: 'true',
      SHUTDOWN_GRACE_MILLIS: '300',
      ON_OWNER_DOWN: setup.standIn ? 'stand-in' : 'error',
      WORKERS: String(setup.workers ?? 1),
      CHECKPOINT_MILLIS: String(setup.checkpointMillis ?? 0),
      ...(setup.etcd && {
        ETCD_ENDPOINTS: network ? `${hub}:${ETCD_PORT}` : rig.etcd.url,
        MASTER_DELAY: String(MASTER_DELAY_SECONDS),
      }),
    };
    rig.seats = await times(SEATS, async (index) => ({
      host: network?.addressOf(index) ?? '127.0.0.1',
      port: await freePort(),
      data: setup.disks ? tempDir() : undefined,
      ...workerCrasher(),
    }));
    rig.urls = rig.seats.map(({ host, port }) => `http://${host}:${port}`);
    rig.list = rig.place(rig.size);
    await times(rig.size, (index) => rig.launch(index).ready);
    await rig.whole();
    return rig;
  }

  get members() {
    return this.instances.slice(0, this.size);
  }

  /** Notes that keys may be placed on the first `size` seats from now on, and returns their list. */
  place(size) {
    const members = this.urls.slice(0, size);
    const placement = this.setup.etcd
      ? { kind: 'rendezvous', members }
      : { kind: 'hash-mod', members, keyHash: 'xxh32' };
    this.history.placements.push({ placement, from: Date.now(), to: Infinity });
    return members;
  }

  /** Starts the instance of a seat, with the present list. `ready` resolves once it says that it is. */
  launch(index) {
    const { host, port, data, env } = this.seats[index];
    const url = this.urls[index];
    const probe = index === 0 && this.setup.probed ? PROBED : [];
    const { child, lines, listening } = launchWeir(this.setup.etcd ? [] : ['-i', this.list], {
      command: [...(this.network?.on(index) ?? []), process.execPath, ...probe, this.main],
      env: { ...env, ...this.env, HOST: host, PORT: String(port), SELF_URL: url, DATA_DIR: data },
    });
    const life = { url, lines };
    this.processes.push(life);
    const ready = listening.then(async (weir) => {
      this.instances[index] = life.weir = Object.assign(weir, { host, url });
      const isOver = async () => child.signalCode !== null || (await weir.get('/readyz')).status === 200;
      await eventually(isOver).toBe(true);
    });
    return { child, ready };
  }

  /** Waits until the members agree and have their keys, and each one's worker answers and reaches the store. */
  async whole() {
    const { members } = this;
    const urls = members.map(({ url }) => url).toSorted();
    const stateOf = async (weir) => {
      const { members: peers, hand_over } = (await weir.get('/v1/cluster')).json;
      const agreeing = peers.filter(({ agrees }) => agrees).map(({ url }) => url);
      return [hand_over.state, hand_over.away, hand_over.members?.toSorted(), agreeing.toSorted()];
    };
    const serves = async (weir) =>
      (await weir.post('/state/peek', { [await keyOwnedBy(weir)]: ['data'] })).status === 200;
    await eventually(() => Promise.all(members.map(stateOf))).toEqual(
      members.map(() => ['settled', [], urls, urls]),
    );
    await eventually(() => Promise.all(members.map(serves))).toEqual(members.map(() => true));
  }

  async tuningOf(weir) {
    for (let n = 0; ; n++) {
      if ((await weir.get(`/v1/cluster?key=tuned-${n}`)).json.owner !== weir.url) continue;
      return Number((await weir.take(`tuned-${n}?peek=true`)).headers['x-ratelimit-limit']);
    }
  }

  /** The times when an instance found a peer silent and no fault was the cause: a busy machine froze one of them. */
  stalls() {
    const causes = this.history.faults.filter(({ kind }) => kind === 'freeze' || kind === 'split');
    return this.processes
      .flatMap(({ weir }) => weir?.logged('Peer is unreachable') ?? [])
      .filter(({ reason }) => /silent|not answered/.test(reason))
      .map(({ time }) => new Date(time).getTime())
      .filter((time) => !causes.some(({ from, to }) => from <= time && time <= to))
      .map((time) => ({ kind: 'stall', from: time - 3000, to: time + 3000 }));
  }

  async waiting() {
    const listings = await Promise.all(
      this.members.flatMap((weir) => ['line', 'paced'].map((family) => weir.get(`/debug?prefix=${family}-`))),
    );
    return sum(listings.flatMap(({ json }) => Object.values(json.Instances).map((key) => key.NumWaiting)));
  }
}
