import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { defer } from '../support/cleanup.js';

const SECRET = 'signing-secret';

/** Answers each post with its `status`, and notes those that are rightly signed. */
export async function startReceiver(status) {
  const receiver = { status, failed: [], taken: [] };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const [, time, signature] = /^t=(\d+),v1=(\w+)$/.exec(request.headers['weir-signature']);
    const event = JSON.parse(body);
    const signed = signature === createHmac('sha256', SECRET).update(`${time}.${body}`).digest('hex');
    if (signed && request.headers['weir-event-id'] === event.id)
      receiver[receiver.status === 204 ? 'taken' : 'failed'].push(event);
    response.writeHead(receiver.status).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  defer(() => server.close().closeAllConnections());
  return Object.assign(receiver, {
    env: { EVENTS_URL: `http://127.0.0.1:${server.address().port}/`, EVENTS_SECRET: SECRET },
  });
}
