import { setTimeout as sleep } from 'node:timers/promises';
import { Etcd3, type IKeyValue, type IOptions, Range } from 'etcd3';
import { Failure, invalidArgument, messageOf } from '../../base/failure.js';
import { fileSource } from '../../config/source.js';
import type { Settings } from '../settings.js';

/** At start, etcd gets this long to answer. */
const START_MILLIS = 5000;
const START_RETRY_MILLIS = 200;
const LONGEST_CALL_MILLIS = 2000;

async function credentialsOf(settings: Settings): Promise<IOptions['credentials']> {
  const { etcdEndpoints, etcdCaFile, etcdCertFile, etcdKeyFile } = settings;
  const files = [etcdCaFile, etcdCertFile, etcdKeyFile];
  if (files.every((file) => file === undefined)) return undefined;
  if (!etcdCertFile !== !etcdKeyFile)
    throw invalidArgument(
      'A client certificate needs both --etcd-cert-file and --etcd-key-file; set the other too.',
    );
  if (!etcdEndpoints.every((endpoint) => endpoint.startsWith('https:')))
    throw invalidArgument('Certificates for etcd are set, so write --etcd-endpoints with https://.');
  const [rootCertificate, certChain, privateKey] = await Promise.all(
    files.map((file) => (file === undefined ? undefined : fileSource(file).read())),
  );
  return { rootCertificate: rootCertificate as Buffer, certChain, privateKey };
}

/**
 * The few calls that Weir makes on etcd. Each has a deadline, and after a failure the next goes to the next
 * endpoint on a new connection, so that neither a silent network nor a library's backoff delays recovery.
 */
export class Etcd {
  private readonly endpoints: readonly string[];
  private readonly credentials: IOptions['credentials'];
  private readonly callMillis: number;
  private client: Etcd3 | undefined;
  private turn = 0;

  private constructor({ etcdEndpoints, masterDelay }: Settings, credentials: IOptions['credentials']) {
    this.endpoints = etcdEndpoints;
    this.credentials = credentials;
    this.callMillis = Math.min(LONGEST_CALL_MILLIS, (masterDelay * 1000) / 3);
  }

  /** Resolves once etcd has answered. */
  static async open(settings: Settings): Promise<Etcd> {
    const etcd = new Etcd(settings, await credentialsOf(settings));
    const deadline = performance.now() + START_MILLIS;
    for (;;) {
      try {
        await etcd.version(settings.masterElectionLock);
        return etcd;
      } catch (error) {
        if (performance.now() > deadline && etcd.turn >= etcd.endpoints.length) {
          const reason = `etcd does not answer at ${etcd.endpoints.join(', ')} (${messageOf(error).trim()})`;
          throw new Failure('unavailable', `${reason}; start it, or check --etcd-endpoints.`);
        }
        await sleep(START_RETRY_MILLIS);
      }
    }
  }

  async get(key: string): Promise<Buffer | undefined> {
    const { kvs } = await this.use(({ kv }, options) => kv.range({ key: Buffer.from(key) }, options));
    return kvs[0]?.value;
  }

  /** Changes whenever the key does. */
  async version(key: string): Promise<string | undefined> {
    const request = { key: Buffer.from(key), keys_only: true };
    return (await this.use(({ kv }, options) => kv.range(request, options))).kvs[0]?.mod_revision;
  }

  /** A linearizable read: it shows every write that was finished before it began. */
  async list(prefix: string): Promise<{ revision: number; entries: IKeyValue[] }> {
    const { start, end } = Range.prefix(prefix);
    const { header, kvs } = await this.use(({ kv }, options) =>
      kv.range({ key: start, range_end: end }, options),
    );
    return { revision: Number(header.revision), entries: kvs };
  }

  async put(key: string, value: string, lease: string): Promise<void> {
    await this.use(({ kv }, options) =>
      kv.put({ key: Buffer.from(key), value: Buffer.from(value), lease }, options),
    );
  }

  async grantLease(seconds: number): Promise<string> {
    return (await this.use(({ leaseClient }, options) => leaseClient.leaseGrant({ TTL: seconds }, options)))
      .ID;
  }

  /** Returns false if the lease is gone. */
  renewLease(lease: string): Promise<boolean> {
    return this.use(async ({ leaseClient }, options) => {
      const stream = await leaseClient.leaseKeepAlive(options);
      return new Promise<boolean>((resolve, reject) => {
        stream.on('data', ({ TTL }) => resolve(Number(TTL) > 0));
        stream.on('error', reject);
        stream.on('end', () => setImmediate(reject, new Error('etcd did not answer a renewal')));
        stream.write({ ID: lease });
        stream.end();
      });
    });
  }

  async revokeLease(lease: string): Promise<void> {
    await this.use(({ leaseClient }, options) => leaseClient.leaseRevoke({ ID: lease }, options));
  }

  close(): void {
    this.client?.close();
    this.client = undefined;
  }

  private async use<T>(call: (client: Etcd3, options: { deadline: number }) => Promise<T>): Promise<T> {
    this.client ??= new Etcd3({
      hosts: this.endpoints[this.turn % this.endpoints.length],
      credentials: this.credentials,
      grpcOptions: { 'grpc.enable_http_proxy': 0, 'grpc.use_local_subchannel_pool': 1 },
    });
    const { client } = this;
    try {
      return await call(client, { deadline: Date.now() + this.callMillis });
    } catch (error) {
      if (client === this.client) {
        this.close();
        this.turn++;
      }
      throw error;
    }
  }
}
