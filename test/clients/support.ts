import { once } from 'node:events';
import http from 'node:http';
import { WeirClient } from '../../src/client/index.js';
import { defer } from '../support/cleanup.js';
import { Client } from '../support/http.js';

/** Serves a request listener on loopback, and returns an HTTP client for it. */
export async function serveApp(listener) {
  const server = http.createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const app = new Client({ host: '127.0.0.1', port: server.address().port });
  defer(() => {
    app.closeConnections();
    server.close().closeAllConnections();
  });
  return app;
}

/** Its timeout is long, so that a busy machine is no outage. */
export function clientOf(target, options) {
  const client = new WeirClient({
    url: [target].flat().map(({ url }) => url),
    timeoutMillis: 20_000,
    ...options,
  });
  defer(() => client.close());
  return client;
}

export async function statusesOf(app, count, path = '/', options = {}) {
  const statuses = [];
  while (statuses.length < count) statuses.push((await app.get(path, options)).status);
  return statuses;
}
