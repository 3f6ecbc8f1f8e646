import http from 'node:http';
import https from 'node:https';
import { invalid, isOutage, outage, WeirError } from '../errors.js';
import { warn } from '../warnings.js';
import { type Answer, type Call, type Destination, exchange, STALE } from './exchange.js';

/** How long a failed instance is left alone before it is asked whether it is ready. */
const REST_MILLIS = 1000;
/** Shorter than the idle time of the daemon and of common proxies, so that this side closes first. */
const IDLE_MILLIS = 30_000;
const MAX_REQUESTS = 10_000;

interface Instance extends Destination {
  /** When it may be probed; unset while it is in use. */
  restsUntil: number | undefined;
}

function urlOf(address: string): URL {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search) return url;
  throw invalid('url must be like http://host:8080, with no query or password; give a token as `token`.');
}

/** The daemon's instances, used in turn. A call moves on to the next only if none of it was sent. */
export class Instances {
  private readonly all: Instance[];
  private readonly timeoutMillis: number;
  private readonly inProgress = new Set<Promise<unknown>>();
  private turn = 0;
  private closed = false;

  constructor(addresses: readonly string[], timeoutMillis: number, token?: string, ca?: string | Uint8Array) {
    if (addresses.length === 0) throw invalid('url is empty; give at least one address.');
    if (token && !/^[!-~]+$/.test(token)) throw invalid('token must be printable ASCII, with no space.');
    if (typeof ca === 'string' && ca !== '' && !ca.includes('-----BEGIN'))
      warn('ca holds no PEM certificate. Pass the text of the file, not its path.');
    const pooled = { keepAlive: true, timeout: IDLE_MILLIS };
    this.timeoutMillis = timeoutMillis;
    this.all = addresses.map(urlOf).map((url) => ({
      url,
      agent:
        url.protocol === 'https:'
          ? new https.Agent({ ...pooled, ca: ca && Buffer.from(ca) })
          : new http.Agent(pooled),
      headers: token ? { Authorization: `Bearer ${token}` } : ({} as Record<string, string>),
      restsUntil: undefined,
    }));
  }

  async send(call: Call): Promise<Answer> {
    if (this.inProgress.size >= MAX_REQUESTS)
      throw outage('overloaded', `${MAX_REQUESTS} requests are in progress; make fewer calls at once.`);
    const sending = this.sendToAny(call);
    this.inProgress.add(sending);
    try {
      return await sending;
    } finally {
      this.inProgress.delete(sending);
    }
  }

  /** Ends every connection, and with them the calls in progress. */
  close(): void {
    this.closed = true;
    for (const { agent } of this.all) agent.destroy();
  }

  private async sendToAny(call: Call): Promise<Answer> {
    let deadline = performance.now() + this.timeoutMillis;
    const candidates = call.to ? this.all.filter((instance) => instance === call.to) : this.inOrder();
    for (let index = 0; ; ) {
      this.requireOpen();
      const instance = candidates[index];
      const left = Math.max(1, deadline - performance.now());
      const untried = candidates.length - index;
      try {
        const answer = await exchange(instance, call, left / untried, left + (call.waitMillis ?? 0));
        instance.restsUntil = undefined;
        return answer;
      } catch (error) {
        this.requireOpen();
        if (!isOutage(error)) throw error;
        if (error.code === STALE) {
          // This ends, as each try uses up one idle connection.
          deadline = performance.now() + left;
          continue;
        }
        instance.restsUntil = performance.now() + REST_MILLIS;
        if (error.code !== 'unreachable' || untried === 1) throw error;
        index++;
      }
    }
  }

  private requireOpen(): void {
    if (this.closed) throw new WeirError('closed', 'The client is closed; make a new one.');
  }

  /** Those in use, from the one whose turn it is; then, as a last resort, the others. */
  private inOrder(): Instance[] {
    if (this.all.length === 1 || this.closed) return this.all;
    const used = this.all.filter(({ restsUntil }) => restsUntil === undefined);
    const resting = this.all.filter(({ restsUntil }) => restsUntil !== undefined);
    for (const instance of resting) this.probe(instance);
    const first = this.turn++ % (used.length || 1);
    return [...used.slice(first), ...used.slice(0, first), ...resting];
  }

  /** An instance that accepts connections may still be frozen, so it is asked whether it is ready before it gets a call. */
  private async probe(instance: Instance): Promise<void> {
    if (performance.now() < (instance.restsUntil ?? Infinity)) return;
    const { timeoutMillis } = this;
    instance.restsUntil = performance.now() + timeoutMillis + REST_MILLIS;
    const ready = await exchange(
      instance,
      { method: 'GET', path: '/readyz' },
      timeoutMillis,
      timeoutMillis,
    ).then(
      ({ status }) => status === 200,
      () => false,
    );
    if (ready) instance.restsUntil = undefined;
  }
}
