import { beforeAll, expect, test } from 'vitest';
import { hotRoutes } from '../../src/api/hot-routes.js';
import { recognise } from '../../src/transport/recognise.js';
import { rawSocket } from '../support/http.js';
import { HOUR, startWeir } from '../support/weir.js';

// Each request goes to a daemon of its own on each lane, so all three must give the same answers and log the same.

const FLAGS = `-m 3 -w ${HOUR} --auth-enabled --auth-tokens secret --log2xx --log4xx`;
const TOKEN = { authorization: 'Bearer secret' };
const ID = /\b[hr][\w-]{26}(?![\w-])/g;
const config = { keys: [{ match: 'two', limits: ['5/h', '6/61m'] }] };
let daemons;

beforeAll(async () => {
  daemons = await Promise.all(
    [`${FLAGS} -s echo`, FLAGS, FLAGS].map((flags) => startWeir(flags, { config })),
  );
});

function requestText(method, path, headers, body) {
  const fields = Object.entries({ host: 'x', ...headers, 'content-length': body.length });
  return `${method} ${path} HTTP/1.1\r\n${fields.map((field) => `${field.join(': ')}\r\n`).join('')}\r\n${body.toString('latin1')}`;
}

/** The body comes in a piece of its own, and a second request shows where the answer ends. */
async function overHttp1(weir, text) {
  const raw = await rawSocket(weir);
  const cut = text.indexOf('\r\n\r\n') + 4;
  await new Promise((written) => raw.socket.write(text.slice(0, cut), 'latin1', written));
  raw.socket.write(
    `${text.slice(cut)}GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n`,
    'latin1',
  );
  await raw.closed;
  const [, head, body] = /^(.*?)\r\n\r\n(.*)HTTP\/1\.1 200 OK.*OK$/s.exec(raw.text);
  const [status, ...fields] = head.split('\r\n');
  const headers = Object.fromEntries(fields.map((field) => field.split(/: (.*)/, 2)));
  return { status: Number(status.split(' ')[1]), headers, text: Buffer.from(body, 'latin1').toString() };
}

const FRAMING = /^(:status|date|connection|keep-alive|content-length)$/i;
const untimed = (text) => text.replace(ID, 'an id').replace(/\b3[5-7]\d\d(\d{3})?\b/g, 'an hour');

/** Sends a hot request on every lane, and returns the one answer. `{id}` stands for the lane's latest grant. */
async function ask(method, path, { headers = TOKEN, body = '' } = {}) {
  const answers = await Promise.all(
    daemons.map(async (weir, lane) => {
      const target = path.replace('{id}', weir.id);
      const bytes = Buffer.isBuffer(body) ? body : Buffer.from(body.replace('{id}', weir.id));
      const text = requestText(method, target, headers, bytes);
      expect(recognise(text, 0, hotRoutes({ settings: {} }))).toBeDefined();
      const answer = await (lane < 2
        ? overHttp1(weir, text)
        : weir.request(method, target, { lane: 'h2', headers, body: bytes.length > 0 ? bytes : undefined }));
      weir.id = answer.text.match(ID)?.[0] ?? weir.id;
      const fields = Object.entries(answer.headers).filter(([name]) => !FRAMING.test(name));
      const named = fields.map(([name, value]) => [name.toLowerCase(), untimed(value)]);
      return { status: answer.status, headers: Object.fromEntries(named), text: untimed(answer.text) };
    }),
  );
  expect(answers.slice(1)).toEqual([answers[0], answers[0]]);
  return answers[0];
}

const gate = (key) => ({ headers: { ...TOKEN, 'x-rate-key': Buffer.from(key).toString('latin1') } });
const STEPS = [
  ['GET', '/v1/gate', gate('à/%'), 200, 'an id'],
  ['HEAD', '/v1/gate?cost=2&other=1', gate('à/%'), 200, ''],
  ['HEAD', '/v1/gate?deny=403', gate('à/%'), 403, ''],
  ['PUT', '/v1/gate', gate('à/%'), 429, ''],
  ['GET', '/v1/gate?deny=200', gate('k'), 400, 'deny must be'],
  ['GET', '/v1/gate', {}, 400, 'X-Rate-Key'],
  ['GET', '/v1/gate', { headers: {} }, 401, 'AUTH_TOKENS'],
  ['POST', '/rate/a%2Fb', {}, 200, 'an id'],
  ['DELETE', '/rate/a%2Fb/{id}', {}, 200, 'released'],
  ['POST', '/rate/a%2Fb', {}, 200, 'an id'],
  ['DELETE', '/rate/-/{id}?key=a%2Fb', {}, 200, 'released'],
  ['DELETE', '/rate/c/{id}?key=d', {}, 400, 'different keys'],
  ['DELETE', '/rate/%/x', {}, 400, 'percent-encoded'],
  ['DELETE', '/rate/c/x', { headers: {} }, 401, 'AUTH_TOKENS'],
  ['POST', '/v1/take', { body: '{"keys":["é"],"cost":3}' }, 200, '"key":"é"'],
  ['POST', '/v1/take', { body: '{"keys":["é","other"]}' }, 429, '"reason":"limit"'],
  ['POST', '/v1/settle', { body: '{"keys":["é"],"id":"{id}","cost":1}' }, 200, '{"settled":true}'],
  ['POST', '/v1/take', { body: '{"keys":["é"],"peek":true}' }, 200, '"remaining":2'],
  ['POST', '/v1/take', { body: '{"keys":[" "]}' }, 400, 'is empty'],
  ['POST', '/v1/take', { body: '{"keys":["k"],"costs":2}' }, 400, 'costs'],
  ['POST', '/v1/take', { body: Buffer.from('{"keys":["\xff"]}', 'latin1') }, 400, 'not UTF-8'],
  ['POST', '/v1/take', {}, 400, 'keys'],
  ['POST', '/v1/take', { headers: {}, body: '{' }, 401, 'AUTH_TOKENS'],
  ['POST', '/v1/settle', { body: '{"keys":["k","k"],"id":"x"}' }, 400, 'twice'],
  ['POST', '/v1/batch', { body: '[{"key":"b","cost":3},{"key":"b"}]' }, 200, '"allowed":false'],
  ['POST', '/v1/batch?detail=true', { body: '[{"keys":["c","d"]}]' }, 200, '"limit":3,"reset_millis"'],
  ['POST', '/v1/batch?limits=true', { body: '[{"key":"c"}]' }, 200, '"limits":['],
  ['POST', '/v1/batch', { body: '[{"key":""}]' }, 400, 'Item 0'],
  ['POST', '/v1/batch?detail=true&limits=auto', { body: '[{"key":"two"}]' }, 200, '"limits":['],
  ['POST', '/v1/batch?limits=auto', { body: '[{"key":"e"}]' }, 200, '"id":"an id"}]'],
  ['POST', '/v1/take', { body: '{"keys":["own"],"limits":["5/h"]}' }, 200, '"limit":5'],
  ['POST', '/v1/batch', { body: '[' }, 400, 'not JSON'],
];

test('hot routes answer and log as Hono does, over HTTP/1.1 and HTTP/2', async () => {
  for (const [method, path, options, status, text] of STEPS)
    expect(await ask(method, path, options), path).toMatchObject({
      status,
      text: expect.stringContaining(text),
    });
  const logOf = (weir) =>
    weir
      .logged('Request')
      .filter(({ path }) => path !== '/healthz')
      .map(({ method, path, status, error }) => [method, untimed(path), status, error]);
  await expect.poll(() => daemons.map((weir) => logOf(weir).length)).toEqual(Array(3).fill(STEPS.length));
  for (const weir of daemons.slice(1)) expect(logOf(weir)).toEqual(logOf(daemons[0]));
  for (const weir of daemons) {
    const atGate = weir.logged('Request').filter(({ path }) => path === '/v1/gate');
    expect(atGate.map(({ key }) => key)).toEqual([...Array(4).fill('à/%'), 'k', '', '']);
  }
});

test('a take that waits on the fast lane leaves the queue with its caller', async () => {
  const [, weir] = daemons;
  const waiting = async () => (await weir.get('/debug/full', { headers: TOKEN })).json.NumWaiting;
  await weir.take('full?cost=3', { headers: TOKEN });
  const raw = await rawSocket(weir);
  raw.socket.write(
    requestText('POST', '/v1/take', TOKEN, Buffer.from('{"keys":["full"],"wait_millis":7200000}')),
  );
  await expect.poll(waiting).toBe(1);
  raw.socket.destroy();
  await expect.poll(waiting).toBe(0);
});
