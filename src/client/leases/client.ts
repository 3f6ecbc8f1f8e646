import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { quote } from '../../base/failure.js';
import { invalid, outage, validKey, validWhole, WeirError } from '../errors.js';
import { jsonOf } from '../remote/answers.js';
import { fitsInPath } from '../remote/exchange.js';
import { Instances } from '../remote/instances.js';
import { optionCheck } from '../warnings.js';
import { type Holder, Holding, type WireResponse } from './holding.js';
import type { LeasedResource, LeasedResourceOptions } from './resource.js';

/** As many as the daemon takes in one call. */
const MAX_RESOURCES = 1000;

export interface LeaseClientOptions {
  /** The daemon's address, or those of several instances of one cluster. */
  readonly url: string | readonly string[];
  /** Must differ from every other client's. By default the host name, the process id and a random part. */
  readonly clientId?: string;
  /** One of the daemon's `AUTH_TOKENS`. */
  readonly token?: string;
  /** For each request; 3,000 by default. */
  readonly timeoutMillis?: number;
  /** Told of each refresh or release that fails. Refreshes are retried for as long as the client is open. */
  readonly onError?: (error: WeirError) => void;
  /** PEM certificates to trust for `https://` addresses, in place of the system's. */
  readonly ca?: string | Uint8Array;
}

const checkOptions = optionCheck<LeaseClientOptions>('LeaseClient', {
  url: true,
  clientId: true,
  token: true,
  timeoutMillis: true,
  onError: true,
  ca: true,
});
const checkResource = optionCheck<LeasedResourceOptions>('resource', {
  wants: true,
  priority: true,
  initialCapacity: true,
});

interface WireAnswer {
  readonly response?: readonly WireResponse[];
  readonly mastership?: object;
}

const isLease = (item: WireResponse | null): boolean =>
  typeof item?.gets?.capacity === 'number' &&
  Number(item.gets.expiry_time) > 0 &&
  Number(item.gets.refresh_interval) > 0;

const isAnswer = ({ response, mastership }: WireAnswer): boolean =>
  Array.isArray(response) ? response.every(isLease) : mastership !== undefined;

/**
 * Holds this process's capacity leases and refreshes them all in one request. Make one for the process. While it has
 * a resource it keeps the process alive, so close it at the end.
 *
 * @example
 * const leases = new LeaseClient({ url: ['http://weir-0:8080', 'http://weir-1:8080'] });
 * const limiter = new PacedLimiter(leases.resource('database', { wants: 50 }));
 * await limiter.wait();
 */
export class LeaseClient {
  readonly clientId: string;
  private readonly instances: Instances;
  private readonly onError: LeaseClientOptions['onError'];
  private readonly holdings = new Map<string, Holding>();
  /** Refreshes and releases go one at a time, so that the daemon hears them in order. */
  private turns: Promise<void> = Promise.resolve();
  private refreshing = false;
  private timer: NodeJS.Timeout | undefined;
  private closing: Promise<void> | undefined;

  private readonly holder: Holder = {
    reschedule: () => this.schedule(),
    reportOverload: (id) => this.reportOverload(id),
    release: (id) => this.release([id]),
  };

  constructor(options: LeaseClientOptions) {
    checkOptions(options);
    const { url, clientId, token, timeoutMillis = 3000, onError, ca } = options;
    validWhole('timeoutMillis', timeoutMillis, 1, MAX_TIMER_MILLIS);
    this.clientId = validKey(clientId ?? `${hostname()}:${process.pid}:${randomBytes(4).toString('hex')}`);
    this.instances = new Instances([url].flat(), timeoutMillis, token, ca);
    this.onError = onError;
  }

  /** Begins to hold a lease on a resource. Until it arrives, the capacity is `initialCapacity`. */
  resource(id: string, options: LeasedResourceOptions): LeasedResource {
    checkResource(options);
    const name = validKey(id);
    if (this.closing) throw new WeirError('closed', 'The client is closed; make a new one.');
    if (this.holdings.has(name)) throw invalid(`This client already has ${quote(name)}; share that object.`);
    if (this.holdings.size >= MAX_RESOURCES)
      throw invalid(`A client holds at most ${MAX_RESOURCES} resources; make another.`);
    const holding = new Holding(name, options, this.holder);
    this.holdings.set(name, holding);
    this.schedule();
    return holding;
  }

  /** Releases every resource and ends the connections. */
  close(): Promise<void> {
    if (this.closing) return this.closing;
    const holdings = [...this.holdings.values()];
    this.closing = this.release(holdings.map(({ id }) => id)).finally(() => this.instances.close());
    for (const holding of holdings) holding.end();
    return this.closing;
  }

  private async reportOverload(id: string): Promise<void> {
    const report = (path: string): Promise<object> =>
      this.post<object>(path, undefined, (json) => 'cut' in json);
    const inPath = `/v1/resources/${encodeURIComponent(id)}/backoff`;
    if (fitsInPath(id)) await report(inPath);
    else {
      // An older daemon reads only the path, and has no resource called `-`.
      await report(`/v1/resources/-/backoff?id=${encodeURIComponent(id)}`).catch((error: WeirError) =>
        error.code === 'not_found' ? report(inPath) : Promise.reject(error),
      );
    }
  }

  private release(ids: readonly string[]): Promise<void> {
    for (const id of ids) this.holdings.delete(id);
    this.schedule();
    return this.inTurn(async () => {
      // One that was taken up again meanwhile may have its new lease already, which this would end.
      const unheld = ids.filter((id) => !this.holdings.has(id));
      if (unheld.length === 0) return;
      const body = { client_id: this.clientId, resource_id: unheld };
      await this.post('/v1/capacity/release', body, () => true).catch((error) => this.report(error));
    });
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    this.turns = this.turns.then(step);
    return this.turns;
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (this.refreshing || this.holdings.size === 0) return;
    const dueAt = Math.min(...[...this.holdings.values()].map((holding) => holding.dueAt));
    const refresh = async (): Promise<void> => {
      this.refreshing = true;
      await this.inTurn(() => this.refreshDue());
      this.refreshing = false;
      this.schedule();
    };
    this.timer = setTimeout(
      refresh,
      Math.min(Math.max(0, Math.ceil(dueAt - performance.now())), MAX_TIMER_MILLIS),
    );
  }

  private async refreshDue(): Promise<void> {
    const now = performance.now();
    const all = [...this.holdings.values()];
    const groups = [
      all.filter(({ alone }) => !alone),
      ...all.filter(({ alone }) => alone).map((one) => [one]),
    ];
    const due = groups.filter((group) => group.some(({ dueAt }) => dueAt <= now));
    await Promise.all(due.map((group) => this.refresh(group)));
  }

  private async refresh(group: readonly Holding[]): Promise<void> {
    const body = { client_id: this.clientId, resource: group.map((holding) => holding.ask()) };
    let answer: WireAnswer;
    try {
      answer = await this.post('/v1/capacity?confirms=true', body, isAnswer);
    } catch (caught) {
      const error = caught as WeirError;
      // The daemon refuses a whole call for one resource. Asking for each by itself shows which.
      if (!error.outage) for (const holding of group) holding.alone = true;
      if (error.outage || group.length === 1) this.fail(group, error);
      return;
    }
    const responses = new Map(answer.response?.map((response) => [response.resource_id, response]));
    const unanswered = group.filter(({ id }) => !responses.has(id));
    for (const holding of group) {
      const response = responses.get(holding.id);
      if (response !== undefined) holding.granted(response);
      else if (responses.size > 0) holding.alone = true;
    }
    if (unanswered.length > 0)
      this.fail(
        unanswered,
        outage('owner_down', `No instance can grant ${quote(unanswered[0].id)} at the moment.`),
      );
  }

  private fail(group: readonly Holding[], error: WeirError): void {
    for (const holding of group) holding.failed(error);
    this.report(error);
  }

  /** Not from here, so that a handler that throws cannot end the refreshes. */
  private report(error: WeirError): void {
    queueMicrotask(() => this.onError?.(error));
  }

  private async post<T>(path: string, body: object | undefined, fits: (json: T) => boolean): Promise<T> {
    const headers = { 'Content-Type': 'application/json' };
    return jsonOf(
      await this.instances.send({ method: 'POST', path, headers, body: body && JSON.stringify(body) }),
      fits,
    );
  }
}
