import { type ClientHttp2Session, connect } from 'node:http2';
import {
  type DescMessage,
  type DescMethodUnary,
  type MessageInitShape,
  type MessageShape,
  toJson,
} from '@bufbuild/protobuf';
import type { Granted, ParentAsk } from '../../actors/resources/calls.js';
import { Failure, messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { algorithmSchema } from '../../config/resource-templates.js';
import { AlgorithmSchema, Capacity } from '../../generated/doorman/doorman_pb.js';
import { MAX_AMOUNT } from '../../leases/algorithm.js';
import { checked } from '../input.js';
import { Status, StatusError, unaryCall } from '../unary-call.js';
import { leaseIn, leaseMessage } from './messages.js';

/** Longer than a parent that is a cluster takes to give up on a silent owner. */
const TIMEOUT_MILLIS = 3000;

export interface ParentOptions {
  /** Origins, tried in turn. */
  readonly urls: readonly string[];
  readonly token: string | undefined;
  /** Asked at each connection, as the file may be replaced. */
  readonly ca: () => string | undefined;
  readonly log: Log;
}

/** The server above this one in a tree, as a gRPC client. */
export class Parent {
  private readonly options: ParentOptions;
  private session: ClientHttp2Session | undefined;
  private turn = 0;
  private failing = false;

  constructor(options: ParentOptions) {
    this.options = options;
  }

  /** Throws `not_found` if the parent has no template, and otherwise `unavailable`. */
  async ask(ask: ParentAsk): Promise<Granted> {
    const { log, urls } = this.options;
    const session = this.connection();
    const parent = urls[this.turn % urls.length];
    try {
      const granted = await this.getLease(session, ask);
      if (this.failing) log.info('The parent answers again', { parent });
      this.failing = false;
      return granted;
    } catch (error) {
      if (error instanceof StatusError && error.status === Status.notFound)
        throw new Failure('not_found', `At the parent: ${error.message}`);
      if (!this.failing) log.warn('The parent gives no lease', { parent, reason: messageOf(error) });
      this.failing = true;
      // One that answers, but is draining or cut off from the rest, must not keep its turn. Calls in progress finish.
      if (urls.length > 1) session.close();
      throw new Failure('unavailable', 'The parent gives no lease; retry in a moment.');
    }
  }

  /** If this fails, the lease ends by itself. */
  async release({ server, resource }: ParentAsk): Promise<void> {
    const request = { clientId: server, resourceId: [resource] };
    await this.call(this.connection(), Capacity.method.releaseCapacity, request).catch(() => {});
  }

  close(): void {
    this.session?.destroy();
  }

  private async getLease(
    session: ClientHttp2Session,
    { server, resource, bands, has }: ParentAsk,
  ): Promise<Granted> {
    const wants = bands.map(({ priority, clients, wants }) => ({
      priority: BigInt(priority),
      numClients: BigInt(clients),
      wants,
    }));
    const { response } = await this.call(session, Capacity.method.getServerCapacity, {
      serverId: server,
      resource: [{ resourceId: resource, has: has && leaseMessage(has), wants }],
    });
    const answer = response.find(({ resourceId }) => resourceId === resource);
    if (answer?.gets === undefined) throw new Error('it cannot answer now');
    const lease = leaseIn(answer.gets);
    if (!(lease.capacity >= 0)) throw new Error(`it granted ${lease.capacity}`);
    const { algorithm } = answer;
    return {
      ...lease,
      capacity: Math.min(lease.capacity, MAX_AMOUNT),
      safeCapacity: Object.hasOwn(answer, 'safeCapacity') ? answer.safeCapacity : undefined,
      algorithm:
        algorithm && checked(algorithmSchema, toJson(AlgorithmSchema, algorithm), 'Its algorithm', 'ignore'),
    };
  }

  private async call<In extends DescMessage, Out extends DescMessage>(
    session: ClientHttp2Session,
    method: DescMethodUnary<In, Out>,
    request: MessageInitShape<In>,
  ): Promise<MessageShape<Out>> {
    const { token } = this.options;
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    return unaryCall(session, method, request, { headers, timeoutMillis: TIMEOUT_MILLIS });
  }

  /** After a connection has ended, the next address gets its turn. */
  private connection(): ClientHttp2Session {
    if (this.session && !this.session.closed && !this.session.destroyed) return this.session;
    const { urls, ca } = this.options;
    if (this.session) this.turn++;
    // Its errors reach its streams.
    this.session = connect(urls[this.turn % urls.length], { ca: ca() }).on('error', () => {});
    return this.session;
  }
}
