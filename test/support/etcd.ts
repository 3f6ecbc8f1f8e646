import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { defer, tempDir } from './cleanup.js';
import { times } from './http.js';
import { need } from './services.js';
import { freePort, startWeir } from './weir.js';

/** A real etcd on loopback. With a `certificate` it serves TLS and requires that same certificate of its clients. */
export async function startEtcd(context, { certificate, flags: more } = {}) {
  const program = need(context, 'etcd');
  const [port, peerPort] = await times(2, freePort);
  const url = `${certificate ? 'https' : 'http'}://127.0.0.1:${port}`;
  const peer = `http://127.0.0.1:${peerPort}`;
  const data = join(tempDir(), 'data');
  const flags = {
    'data-dir': data,
    'listen-client-urls': url,
    'advertise-client-urls': url,
    'listen-peer-urls': peer,
    'initial-advertise-peer-urls': peer,
    'initial-cluster': `default=${peer}`,
    'heartbeat-interval': 30,
    'election-timeout': 300,
    ...(certificate && {
      'cert-file': certificate.cert,
      'key-file': certificate.key,
      'trusted-ca-file': certificate.cert,
      'client-cert-auth': true,
    }),
    ...more,
  };
  let child;
  const call = (path, fields) =>
    fetch(`${url}/v3/kv/${path}`, { method: 'POST', body: JSON.stringify(fields) }).then((answer) =>
      answer.json(),
    );
  const etcd = {
    url,
    async start() {
      const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
      child = spawn(program, args, { env: {}, stdio: ['ignore', 'ignore', 'pipe'] });
      let output = '';
      await new Promise((resolve, reject) => {
        createInterface({ input: child.stderr }).on('line', (line) => {
          output += `${line}\n`;
          if (line.includes('ready to serve client requests')) resolve();
        });
        child.on('exit', () => reject(new Error(`etcd did not start:\n${output}`)));
      });
    },
    kill: () => (child.kill('SIGKILL') ? once(child, 'exit') : undefined),
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    wipe: () => rmSync(data, { recursive: true }),
    put: (key, value) => call('put', { key: btoa(key), value: Buffer.from(value).toString('base64') }),
  };
  defer(etcd.kill);
  await etcd.start();
  return etcd;
}

/** Starts an instance that finds its peers through `etcd`. Options are those of `startWeir`, and `port`. */
export async function startMember(etcd, args = '', { port, ...options } = {}) {
  return startWeir(`-p ${port ?? (await freePort())} --etcd-endpoints ${etcd.url} ${args}`, options);
}

/** Whether each of the instances sees exactly these members, and reaches them all. */
export async function allAgree(instances) {
  const views = await Promise.all(instances.map((weir) => weir.get('/v1/cluster')));
  return views.every(
    ({ json: { members } }) => members.length === instances.length && members.every(({ agrees }) => agrees),
  );
}
