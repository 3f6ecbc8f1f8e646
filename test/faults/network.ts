import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect } from 'vitest';
import { defer } from '../support/cleanup.js';
import { need } from '../support/services.js';
import { ROOT } from '../support/weir.js';

const HOSTS = 4;
/** Reserved for examples. No namespace has a route to anywhere else. */
const SUBNET = '192.0.2';

/** Hosts on a bridge, each a network namespace. The clients, etcd and Redis are on the bridge's own, the hub. */
class Network {
  hub = `${SUBNET}.1`;

  constructor(name, programs) {
    Object.assign(this, { name, ...programs });
  }

  addressOf = (index) => `${SUBNET}.${11 + index}`;

  /** What to put before a command to run it on a host. */
  on = (index) => [this.ip, 'netns', 'exec', `${this.name}-${index}`];

  run(...words) {
    execFileSync(
      this.ip,
      words.flatMap((text) => text.split(' ')),
      { stdio: 'pipe' },
    );
  }

  /** The namespaces are removed when the test ends. */
  make() {
    const { name } = this;
    const add = (namespace) => {
      this.run(`netns add ${namespace}`);
      defer(() => this.run(`netns delete ${namespace}`));
      this.run(`-n ${namespace} link set lo up`);
    };
    add(name);
    this.run(`-n ${name} link add hub up type bridge`);
    this.run(`-n ${name} address add ${this.hub}/24 dev hub`);
    for (let index = 0; index < HOSTS; index++) {
      const host = `${name}-${index}`;
      add(host);
      this.run(`-n ${name} link add port${index} up master hub type veth peer name eth0 netns ${host}`);
      this.run(`-n ${host} address add ${this.addressOf(index)}/24 dev eth0`);
      this.run(`-n ${host} link set eth0 up`);
    }
  }

  /** Silently drops what passes between a host and these others, and these ports of the hub. Returns the way to heal. */
  split(index, others, ports = []) {
    const address = this.addressOf(index);
    // Each side drops what arrives, as a sender is told at once of a packet that its own rules drop.
    const drops = [
      [
        `${this.name}-${index}`,
        [
          ...others.map((other) => `ip saddr ${this.addressOf(other)}`),
          ...ports.map((port) => `ip saddr ${this.hub} tcp sport ${port}`),
        ],
      ],
      [this.name, ports.map((port) => `ip saddr ${address} tcp dport ${port}`)],
      ...others.map((other) => [`${this.name}-${other}`, [`ip saddr ${address}`]]),
    ];
    const nft = (namespace, text) => execFileSync(this.ip, ['netns', 'exec', namespace, this.nft, text]);
    for (const [namespace, matches] of drops) {
      const rules = matches.map((match) => `${match} drop;`).join(' ');
      nft(namespace, `table ip split { chain in { type filter hook input priority 0; ${rules} }; }`);
    }
    return () => {
      for (const [namespace] of drops) nft(namespace, 'delete table ip split');
    };
  }
}

/**
 * Runs `body` on the hub of a network of its own. A process cannot move there, so the test makes the network and
 * runs itself again inside it. `config` is that run's vitest config.
 */
export async function inNetwork(context, config, body) {
  const programs = { ip: need(context, 'ip'), nft: need(context, 'nft') };
  if (process.env.WEIR_TEST_NETWORK) return body(new Network(process.env.WEIR_TEST_NETWORK, programs));

  const network = new Network(`weir-test-${process.pid}`, programs);
  try {
    network.make();
    network.run(`netns exec ${network.name} ${programs.nft} list ruleset`);
  } catch (error) {
    context.skip(`Network namespaces with nftables need root on Linux: ${error.stderr ?? error.message}`);
  }
  const { file, name } = context.task;
  const pattern = `^${name.replace(/\W/g, '\\$&')}$`;
  const vitest = [
    join(ROOT, 'node_modules/vitest/vitest.mjs'),
    'run',
    '--config',
    config,
    file.filepath,
    '-t',
    pattern,
  ];
  const child = spawn(programs.ip, ['netns', 'exec', network.name, process.execPath, ...vitest], {
    cwd: ROOT,
    env: { ...process.env, WEIR_TEST_NETWORK: network.name, NO_COLOR: '1' },
  });
  // After a timeout, this ends what the inner run had started.
  defer(() => {
    const left = [network.name, ...Array.from({ length: HOSTS }, (_, index) => `${network.name}-${index}`)]
      .flatMap((namespace) => execFileSync(programs.ip, ['netns', 'pids', namespace]).toString().split('\n'))
      .filter(Boolean);
    for (const pid of left) spawnSync('kill', ['-KILL', pid]);
  });
  const [stdout, stderr, [code]] = await Promise.all([
    child.stdout.toArray(),
    child.stderr.toArray(),
    once(child, 'exit'),
  ]);
  const output = Buffer.concat([...stdout, ...stderr]).toString();
  expect(code === 0 && /Tests +1 passed/.test(output), output).toBe(true);
  return output;
}
