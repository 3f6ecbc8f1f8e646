import { type ClientHttp2Session, connect } from 'node:http2';
import { createSecureContext, type SecureContext } from 'node:tls';
import type { DescMessage, DescMethodUnary, MessageInitShape, MessageShape } from '@bufbuild/protobuf';
import { Status, StatusError, unaryCall } from '../../api/unary-call.js';
import { Failure, invalidArgument, messageOf, quote } from '../../base/failure.js';
import { fileSource } from '../../config/source.js';
import { Auth } from '../../generated/etcd/etcd_pb.js';
import type { Settings } from '../settings.js';

const LONGEST_CALL_MILLIS = 2000;

// etcd gives these under general statuses, so only their words tell them apart.
const NEEDS_LOGIN = /user name is empty|invalid auth token|revision (in|of) auth store is old/;
const BAD_LOGIN = /authentication failed/;
const AUTH_IS_OFF = /authentication is not enabled/;

async function secureContextOf(settings: Settings): Promise<SecureContext | undefined> {
  const { etcdEndpoints, etcdCaFile, etcdCertFile, etcdKeyFile } = settings;
  const files = [etcdCaFile, etcdCertFile, etcdKeyFile];
  if (files.every((file) => file === undefined)) return undefined;
  if (!etcdCertFile !== !etcdKeyFile)
    throw invalidArgument(
      'A client certificate needs both --etcd-cert-file and --etcd-key-file; set the other too.',
    );
  if (!etcdEndpoints.every((endpoint) => endpoint.startsWith('https:')))
    throw invalidArgument('Certificates for etcd are set, so write --etcd-endpoints with https://.');
  const [ca, cert, key] = await Promise.all(
    files.map((file) => (file === undefined ? undefined : fileSource(file).read())),
  );
  try {
    return createSecureContext({ ca, cert, key });
  } catch (error) {
    throw invalidArgument(
      `--etcd-cert-file and --etcd-key-file are not a PEM certificate and its key (${messageOf(error)}).`,
    );
  }
}

function isRefusal(error: unknown): error is StatusError {
  if (!(error instanceof StatusError)) return false;
  const { status, message } = error;
  return status === Status.permissionDenied || NEEDS_LOGIN.test(message) || BAD_LOGIN.test(message);
}

/**
 * Carries calls to etcd, and logs in when etcd asks for it. Each call has a deadline, and after a failure the next
 * goes to the next endpoint on a new connection, so that a silent network does not delay recovery.
 */
export class EtcdConnection {
  /** How many times it has moved on to the next endpoint. */
  turn = 0;
  private readonly settings: Settings;
  private readonly secureContext: SecureContext | undefined;
  private session: ClientHttp2Session | undefined;
  private token: string | undefined;

  private constructor(settings: Settings, secureContext: SecureContext | undefined) {
    this.settings = settings;
    this.secureContext = secureContext;
  }

  static async create(settings: Settings): Promise<EtcdConnection> {
    if (!settings.etcdUser !== !settings.etcdPassword)
      throw invalidArgument('A login to etcd needs both ETCD_USER and ETCD_PASSWORD; set the other too.');
    return new EtcdConnection(settings, await secureContextOf(settings));
  }

  /** A refusal is thrown as a `Failure` of the kind `forbidden`. `need` completes "grant its role …". */
  async call<In extends DescMessage, Out extends DescMessage>(
    method: DescMethodUnary<In, Out>,
    request: MessageInitShape<In>,
    need: string,
  ): Promise<MessageShape<Out>> {
    const session = this.current();
    try {
      return await this.send(session, method, request, this.token).catch(async (error) => {
        if (!this.loginMayHelp(error)) throw error;
        await this.logIn(session);
        return this.send(session, method, request, this.token);
      });
    } catch (error) {
      if (isRefusal(error)) throw this.describeRefusal(error, need);
      if (session === this.session) {
        this.close();
        this.turn++;
      }
      throw error;
    }
  }

  /** Calls in progress finish. */
  close(): void {
    this.session?.close();
    this.session = undefined;
  }

  private current(): ClientHttp2Session {
    if (this.session && !this.session.closed && !this.session.destroyed) return this.session;
    const { etcdEndpoints } = this.settings;
    const endpoint = etcdEndpoints[this.turn % etcdEndpoints.length];
    // Its errors reach its streams, and a call's own timer keeps the process alive.
    this.session = connect(endpoint, { secureContext: this.secureContext }).on('error', () => {});
    this.session.unref();
    return this.session;
  }

  private send<In extends DescMessage, Out extends DescMessage>(
    session: ClientHttp2Session,
    method: DescMethodUnary<In, Out>,
    request: MessageInitShape<In>,
    token?: string,
  ): Promise<MessageShape<Out>> {
    const timeoutMillis = Math.min(LONGEST_CALL_MILLIS, (this.settings.masterDelay * 1000) / 3);
    return unaryCall(session, method, request, { headers: token ? { token } : {}, timeoutMillis });
  }

  /** Without a token, etcd takes a client certificate's name for the user, and may refuse that one. */
  private loginMayHelp(error: unknown): boolean {
    if (this.settings.etcdUser === undefined || !isRefusal(error)) return false;
    return this.token === undefined || NEEDS_LOGIN.test(error.message);
  }

  private async logIn(session: ClientHttp2Session): Promise<void> {
    const { etcdUser: name, etcdPassword: password } = this.settings;
    this.token = undefined;
    try {
      this.token = (await this.send(session, Auth.method.authenticate, { name, password })).token;
    } catch (error) {
      if (!AUTH_IS_OFF.test(messageOf(error))) throw error;
    }
  }

  private describeRefusal({ status, message }: StatusError, need: string): Failure {
    const { etcdUser } = this.settings;
    const who = etcdUser === undefined ? 'this instance' : `the user ${quote(etcdUser)}`;
    let fix = `${etcdUser === undefined ? 'set' : 'check'} ETCD_USER and ETCD_PASSWORD`;
    if (status === Status.permissionDenied) fix = `grant its role ${need}`;
    return new Failure('forbidden', `etcd refused ${who} (${message}); ${fix}.`);
  }
}
