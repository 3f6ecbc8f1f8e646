import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';

/** `fast` keeps connections alive; `hono` sends `Connection: close`, which the fast lane leaves to `node:http`. */
export const LANES = ['fast', 'hono', 'h2'];

function answerOf(status, headers, chunks) {
  const text = Buffer.concat(chunks).toString();
  return {
    status,
    headers,
    text,
    get json() {
      return JSON.parse(text);
    },
  };
}

/** An HTTP client for one daemon that sends paths exactly as given. */
export class Client {
  constructor({ host, port, ca }) {
    Object.assign(this, { host, port, ca, scheme: ca ? https : http });
    this.url = `${ca ? 'https' : 'http'}://${host}:${port}`;
    // A connection that has left the fast lane never returns to it, so other routes get connections of their own.
    this.agents = [0, 1].map(() => new this.scheme.Agent({ keepAlive: true, maxFreeSockets: 64 }));
  }

  /** Options: `lane`, `headers`, `body` (JSON unless it is text or bytes), `signal`, `localAddress`. */
  request(method, path, { lane = 'fast', body, ...options } = {}) {
    const bytes =
      body === undefined || typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    return lane === 'h2'
      ? this.overHttp2(method, path, bytes, options)
      : this.overHttp1(method, path, bytes, lane, options);
  }

  get(path, options) {
    return this.request('GET', path, options);
  }

  post(path, body, options) {
    return this.request('POST', path, { body, ...options });
  }

  put(path, body, options) {
    return this.request('PUT', path, { body, ...options });
  }

  delete(path, options) {
    return this.request('DELETE', path, options);
  }

  /** `POST /rate/…`; `target` is the key and the query. */
  take(target, options) {
    return this.request('POST', `/rate/${target}`, options);
  }

  async statuses(target, count, options) {
    const statuses = [];
    while (statuses.length < count) statuses.push((await this.take(target, options)).status);
    return statuses;
  }

  async waiting(key) {
    const { status, text } = await this.get(`/debug/${key}`);
    return status === 200 ? JSON.parse(text).NumWaiting : 0;
  }

  session() {
    if (!this.h2 || this.h2.closed || this.h2.destroyed)
      this.h2 = http2.connect(this.url, { ca: this.ca }).on('error', () => {});
    return this.h2;
  }

  closeConnections() {
    for (const agent of this.agents) agent.destroy();
    this.h2?.destroy();
  }

  overHttp1(method, path, body, lane, options) {
    const plain = /^\/rate\/[^/]*$|^\/healthz/.test(path) && body === undefined;
    const agent = lane === 'fast' && this.agents[Number(plain)];
    const { host, port, ca } = this;
    return new Promise((resolve, reject) => {
      const request = this.scheme.request({ host, port, ca, method, path, agent, ...options }, (response) => {
        response
          .toArray()
          .then((chunks) => resolve(answerOf(response.statusCode, response.headers, chunks)), reject);
      });
      request.on('error', reject).end(body);
    });
  }

  overHttp2(method, path, body, { headers, signal }) {
    return new Promise((resolve, reject) => {
      const stream = this.session().request(
        { ':method': method, ':path': path, ...headers },
        { signal, endStream: body === undefined },
      );
      const chunks = [];
      let head;
      stream.on('response', (fields) => {
        head = fields;
      });
      stream.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
      stream.on('close', () =>
        head
          ? resolve(answerOf(head[':status'], head, chunks))
          : reject(new Error('The stream closed unanswered')),
      );
      if (body !== undefined) stream.end(body);
    });
  }
}

/** A raw connection that collects what it is sent. */
export async function rawSocket({ host, port }, options) {
  const socket = net.connect({ host, port, noDelay: true, ...options });
  const raw = { socket, text: '', closed: new Promise((resolve) => socket.on('close', resolve)) };
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    raw.text += chunk.toString('latin1');
  });
  await once(socket, 'connect');
  return raw;
}

/** How many times each value occurs. */
export function countOf(values) {
  const counts = {};
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
