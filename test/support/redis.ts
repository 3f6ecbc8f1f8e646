import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { defer, tempDir } from './cleanup.js';
import { times } from './http.js';
import { need } from './services.js';
import { freePort } from './weir.js';

const SLOTS = 16_384;

/** A real `redis-server` on loopback that syncs every write, so its data outlives `stop` and `start`. */
class RedisServer {
  constructor(program, port, args) {
    Object.assign(this, { program, port, args, dir: tempDir(), url: `redis://127.0.0.1:${port}` });
    defer(() => this.stop());
  }

  async start() {
    const settings = `--bind 127.0.0.1 --port ${this.port} --appendonly yes --appendfsync always`.split(' ');
    const args = this.sentinel
      ? [this.sentinel, '--sentinel']
      : [...settings, '--save', '', ...this.args.map(String)];
    this.child = spawn(this.program, args, {
      cwd: this.dir,
    });
    this.exited = once(this.child, 'close');
    let output = '';
    await new Promise((resolve, reject) => {
      this.child.stdout.on('data', (chunk) => {
        output += chunk;
        if (/Ready to accept connections|\+monitor master/.test(output)) resolve();
      });
      this.exited.then(() => reject(new Error(`redis-server ended: ${output}`)));
    });
    return this;
  }

  async stop() {
    this.child?.kill('SIGKILL');
    await this.exited;
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  /** Runs one command on a connection of its own. */
  async call(...command) {
    const client = new Redis(this.port, '127.0.0.1', { retryStrategy: null, password: this.password });
    client.on('error', () => {});
    try {
      return await client.call(...command);
    } finally {
      client.disconnect();
    }
  }
}

/** `context` is the test's, for skipping. `args` are more settings for the server. */
export async function startRedis(context, args = []) {
  return new RedisServer(need(context, 'redis-server'), await freePort(), args).start();
}

/** A Sentinel that watches these masters, by name, and decides alone. `lines` are more of its settings. */
export async function startSentinel(context, masters, lines = []) {
  const server = new RedisServer(need(context, 'redis-server'), await freePort(), []);
  const watched = Object.entries(masters).map(
    ([name, { port }]) => `sentinel monitor ${name} 127.0.0.1 ${port} 1`,
  );
  server.sentinel = join(server.dir, 'sentinel.conf');
  writeFileSync(
    server.sentinel,
    ['bind 127.0.0.1', `port ${server.port}`, ...watched, ...lines, ''].join('\n'),
  );
  return server.start();
}

/** Three masters that share the slots, with the `url` of the first. */
export async function startRedisCluster(context) {
  const buses = await times(3, freePort);
  const nodes = await times(3, (i) =>
    startRedis(context, ['--cluster-enabled', 'yes', '--cluster-port', buses[i]]),
  );
  const edge = (i) => Math.floor((SLOTS * i) / 3);
  for (const [i, node] of nodes.entries()) {
    await node.call('CLUSTER', 'ADDSLOTSRANGE', edge(i), edge(i + 1) - 1);
    await node.call('CLUSTER', 'SET-CONFIG-EPOCH', i + 1);
  }
  for (const [i, node] of nodes.entries()) {
    await node.call('CLUSTER', 'MEET', '127.0.0.1', nodes[(i + 1) % 3].port, buses[(i + 1) % 3]);
  }
  for (const node of nodes) {
    while (!(await node.call('CLUSTER', 'INFO')).includes('cluster_state:ok')) await sleep(50);
  }
  return Object.assign(nodes, { url: nodes[0].url });
}
