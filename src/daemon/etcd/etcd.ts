import { setTimeout as sleep } from 'node:timers/promises';
import { Failure, messageOf } from '../../base/failure.js';
import { KV, Lease } from '../../generated/etcd/etcd_pb.js';
import type { Settings } from '../settings.js';
import { EtcdConnection } from './connection.js';

/** At start, etcd gets this long to answer. */
const START_MILLIS = 5000;
const START_RETRY_MILLIS = 200;

export interface EtcdEntry {
  readonly key: Buffer;
  readonly value: Buffer;
  readonly lease: string;
  readonly createRevision: number;
}

/** `lasting` if waiting would not mend it. */
function diagnose(error: unknown, endpoints: readonly string[]): { message: string; lasting: boolean } {
  // OpenSSL's message is a dump, and its `reason` the readable part.
  const reason = (error as { reason?: string }).reason ?? messageOf(error).trim();
  const where = `${endpoints.join(', ')} (${reason})`;
  if (!/certificate|unknown ca/i.test(reason))
    return {
      message: `etcd does not answer at ${where}; start it, or check --etcd-endpoints.`,
      lasting: false,
    };
  const message = /alert/.test(reason)
    ? `etcd refused the TLS connection at ${where}; check --etcd-cert-file and --etcd-key-file.`
    : `etcd's certificate is not trusted at ${where}; check --etcd-ca-file, and the names in the certificate.`;
  return { message, lasting: true };
}

/** The few calls that Weir makes on etcd. */
export class Etcd {
  /** What the keys of this cluster's members begin with. */
  readonly prefix: string;
  private readonly connection: EtcdConnection;

  private constructor(connection: EtcdConnection, prefix: string) {
    this.connection = connection;
    this.prefix = prefix;
  }

  /** Resolves once etcd has answered. It asks for the members, as its role may allow nothing else. */
  static async open(settings: Settings): Promise<Etcd> {
    const connection = await EtcdConnection.create(settings);
    const etcd = new Etcd(connection, settings.masterElectionLock.replace(/\/*$/, '/'));
    const deadline = performance.now() + START_MILLIS;
    for (;;) {
      try {
        await etcd.list(etcd.prefix);
        return etcd;
      } catch (error) {
        if (error instanceof Failure) throw error;
        const { message, lasting } = diagnose(error, settings.etcdEndpoints);
        if ((lasting || performance.now() > deadline) && connection.turn >= settings.etcdEndpoints.length)
          throw new Failure('unavailable', message);
        await sleep(START_RETRY_MILLIS);
      }
    }
  }

  async get(key: string): Promise<Buffer | undefined> {
    const { kvs } = await this.connection.call(KV.method.range, { key: Buffer.from(key) }, `read on ${key}`);
    return kvs[0] && Buffer.from(kvs[0].value);
  }

  /** Changes whenever the key does. */
  async version(key: string): Promise<string | undefined> {
    const request = { key: Buffer.from(key), keysOnly: true };
    const { kvs } = await this.connection.call(KV.method.range, request, `read on ${key}`);
    return kvs[0]?.modRevision.toString();
  }

  /** A linearizable read: it shows every write that was finished before it began. */
  async list(prefix: string): Promise<{ revision: number; entries: EtcdEntry[] }> {
    const rangeEnd = Buffer.from(prefix);
    // No byte of UTF-8 is 255, so this cannot overflow.
    rangeEnd[rangeEnd.length - 1]++;
    const request = { key: Buffer.from(prefix), rangeEnd };
    const { header, kvs } = await this.connection.call(KV.method.range, request, this.need);
    const entries = kvs.map(({ key, value, lease, createRevision }) => ({
      key: Buffer.from(key),
      value: Buffer.from(value),
      lease: String(lease),
      createRevision: Number(createRevision),
    }));
    return { revision: Number(header?.revision), entries };
  }

  async put(key: string, value: string, lease: string): Promise<void> {
    const request = { key: Buffer.from(key), value: Buffer.from(value), lease: BigInt(lease) };
    await this.connection.call(KV.method.put, request, this.need);
  }

  async grantLease(seconds: number): Promise<string> {
    const { id } = await this.connection.call(Lease.method.leaseGrant, { ttl: BigInt(seconds) }, this.need);
    return String(id);
  }

  /** Returns false if the lease is gone. */
  async renewLease(lease: string): Promise<boolean> {
    const { ttl } = await this.connection.call(Lease.method.leaseKeepAlive, { id: BigInt(lease) }, this.need);
    return ttl > 0;
  }

  async revokeLease(lease: string): Promise<void> {
    await this.connection.call(Lease.method.leaseRevoke, { id: BigInt(lease) }, this.need);
  }

  close(): void {
    this.connection.close();
  }

  /** The permission that a member's calls need. */
  private get need(): string {
    return `readwrite on the prefix ${this.prefix}`;
  }
}
