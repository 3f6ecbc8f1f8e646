import { beforeAll, describe, expect, test } from 'vitest';
import { WeirClient } from '../../src/client/index.js';
import { makeCertificate } from '../support/certificates.js';
import { answerHolder } from '../support/hold-answer.js';
import { rawSocket } from '../support/http.js';
import { need } from '../support/services.js';
import { BUNDLED_MAIN, HOUR, startWeir } from '../support/weir.js';

const config = {
  keys: [{ key_pattern: '^slot', key_pattern_is_regex: true, max_concurrent: 1, hold_millis: HOUR }],
  limits: [{ id: 'open', type: 'CONCURRENT', limit: 1, expires: 3600 }],
};

const post = (path, body = '', fields = '') =>
  `POST ${path} HTTP/1.1\r\nHost: x\r\n${fields}Content-Length: ${body.length}\r\n\r\n${body}`;

/** Each takes the one slot of a key. */
const REQUESTS = {
  'the fast lane': (key) => post(`/rate/${key}`),
  '/rate through Hono': (key) => post(`/rate/${key}`, '{}'),
  'the gate': (key) => post('/v1/gate', '', `X-Rate-Key: ${key}\r\n`),
  'a batch': (key) => post('/v1/batch', JSON.stringify([{ key }])),
  'a take': (key) => post('/v1/take', JSON.stringify({ keys: [key] })),
  'a take of two keys': (key) => post('/v1/take', JSON.stringify({ keys: [`${key}-too`, key] })),
  'a batch of two keys': (key) => post('/v1/batch', JSON.stringify([{ keys: [`${key}-too`, key] }])),
  'a check': (key) => post('/state/check', JSON.stringify({ [key]: ['open'] })),
};

const holder = answerHolder();
let keys = 0;

async function isFree(weir, key) {
  const [rate, named] = [
    await weir.take(`${key}?peek=true`),
    await weir.post('/state/peek', { [key]: ['open'] }),
  ];
  return rate.status === 200 && named.json.allowed;
}

/** Sends a request, and ends the connection by `end` once the worker has taken. */
async function endEarly(weir, request, end) {
  const key = `slot-${keys++}`;
  const raw = await rawSocket(weir, { allowHalfOpen: true });
  await holder.during(
    weir,
    () => raw.socket.write(request(key)),
    async () => {
      raw.socket[end]();
      if (end === 'destroy') await holder.untilClosed();
    },
  );
  return { key, raw };
}

describe('over HTTP/1.1', () => {
  let weir;
  beforeAll(async () => {
    weir = await startWeir('', { config, env: holder.env });
  });

  test.for(Object.entries(REQUESTS))('%s undoes the take of a caller that closed', async ([, request]) => {
    const { key } = await endEarly(weir, request, 'destroy');
    await expect.poll(() => isFree(weir, key)).toBe(true);
  });

  test.for(Object.entries(REQUESTS))(
    '%s answers and counts one that only stopped sending',
    async ([, request]) => {
      const { key, raw } = await endEarly(weir, request, 'end');
      await raw.closed;
      expect(raw.text).toMatch(/^HTTP\/1\.1 200 OK\r\n/);
      expect(await isFree(weir, key)).toBe(false);
    },
  );
});

test.for(['http', 'https'])(
  'a check that WeirClient gives up on over %s is undone',
  async (scheme, context) => {
    const tls = scheme === 'https' ? await makeCertificate(context) : undefined;
    const weir = await startWeir('', { config, env: { ...holder.env, ...tls?.env }, ca: tls?.ca });
    const client = new WeirClient({ url: weir.url, ca: tls?.ca, timeoutMillis: 1000, onFailure: 'throw' });
    let checking;
    await holder.during(
      weir,
      () => {
        checking = client.check({ ann: ['open'] }).catch(({ code }) => code);
      },
      async () => expect(await checking).toBe('timeout'),
    );
    await expect.poll(() => isFree(weir, 'ann')).toBe(true);
    await client.close();
  },
);

test('an extra I/O thread tells the main one that the caller of a relayed check closed', async (context) => {
  const node = Number.parseInt(process.versions.node, 10) >= 24 ? process.execPath : need(context, 'node24');
  const weir = await startWeir('--io-threads 3', { config, env: holder.env, command: [node, BUNDLED_MAIN] });
  for (let round = 0; round < 6; round++) {
    const { key } = await endEarly(weir, REQUESTS['a check'], 'destroy');
    await expect.poll(() => isFree(weir, key)).toBe(true);
  }
});
