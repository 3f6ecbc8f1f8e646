import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hotRoutes } from '../../src/api/hot-routes.js';
import { recognise } from '../../src/transport/recognise.js';
import { rawSocket } from '../support/http.js';
import { HOUR, startWeir } from '../support/weir.js';

const mostly = (usual, ...odd) =>
  fc.oneof(
    { weight: 12, arbitrary: fc.constantFrom(...usual) },
    { weight: 1, arbitrary: fc.constantFrom(...odd) },
  );

// `@` stands for a prefix that makes each run's keys new.
const request = fc
  .tuple(
    mostly(['GET', 'POST'], 'HEAD', 'PUT', 'DELETE'),
    mostly(
      [
        '/rate/@a',
        '/rate/@b',
        '/rate/%20@a',
        '/rate/@%C3%A9',
        "/rate/@!$&'()*+,;=:",
        '/healthz',
        '/rate/',
        '/rate/@%',
        '/rate/%20',
      ],
      '/rate/@a/b',
      '/rate',
      '/healthz/',
      '/readyz',
      '/rate/@[a]',
      '/rate/@a#b',
    ),
    mostly(
      [
        '',
        '',
        '?',
        '?cost=2',
        '?cost=9',
        '?peek=1',
        '?maxRequests=5',
        '?cost=x',
        '?cost=%FF',
        '?a=/?b&cost=1&cost=2',
        '?canWait=t&maxRequestsInQueue=0',
      ],
      '?cost=[',
      '?cost=2#x',
    ),
    mostly(
      ['Host: localhost', 'host:127.0.0.1:80 ', 'HOST: [::1]:8080', 'Host: a_b.example'],
      'Host: a b',
      'Host:',
      'Host: x:99999',
      'Host: a@b',
      'Host: a\r\nHost: b',
    ),
    mostly(
      ['Authorization: Bearer secret', 'authorization:\tbearer  secret\t'],
      'Authorization: Bearer wrong',
      'X: y',
      'Authorization: x\r\nAuthorization: Bearer secret',
    ),
    fc.array(
      mostly(
        ['Accept: */*', 'X-Correlation-ID: 7', 'X-Empty:'],
        'Connection: keep-alive',
        'X-Latin: \xe9',
        'Upgrade: h2c',
        'Connection: TE',
        'X.Odd: 1',
      ),
      { maxLength: 3 },
    ),
    mostly(
      ['\r\n', 'Content-Length: 0\r\n\r\n'],
      'Content-Length: 2\r\n\r\nhi',
      'Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
      'Content-Length: 00\r\n\r\n',
    ),
  )
  .map(
    ([method, path, query, host, token, fields, end]) =>
      `${method} ${path}${query} HTTP/1.1\r\n${[host, token, ...fields].join('\r\n')}\r\n${end}`,
  );

/** The answers, less what may differ: ids, times, and the fields about the connection. */
function comparable(text) {
  return text.split(/(?=HTTP\/1\.1 \d{3} )/).map((response) => {
    const [head, body = ''] = response.split(/\r\n\r\n(.*)/s);
    const [status, ...fields] = head.toLowerCase().split('\r\n');
    const kept = fields
      .filter((field) => !/^(date|connection|keep-alive):/.test(field))
      .map((field) => field.replace(/: 3[56]\d\d$/, ': an hour'));
    return { status, fields: kept.sort(), body: body.replace(/^r[\w-]{26}$/, 'an id') };
  });
}

async function exchange(weir, text, cuts) {
  const raw = await rawSocket(weir);
  const edges = [0, ...cuts.map((cut) => cut % text.length).sort((a, b) => a - b), text.length];
  for (let i = 1; i < edges.length; i++)
    await turn(raw.socket.write(text.slice(edges[i - 1], edges[i]), 'latin1'));
  raw.socket.write('GET /healthz HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n');
  await raw.closed;
  return comparable(raw.text);
}

const isForFastLane = (text) => recognise(text, 0, hotRoutes({ settings: {} })) !== undefined;

test('the fast lane gives the answers of the Hono lane, to random requests split and pipelined at random', async () => {
  const flags = `-m 3 -w ${HOUR} --auth-enabled --auth-tokens secret`;
  const [fast, hono] = await Promise.all([startWeir(flags), startWeir(`${flags} -s echo`)]);
  let [runs, servedFast] = [0, 0];
  const property = fc.asyncProperty(
    fc.array(request, { minLength: 1, maxLength: 8 }),
    fc.array(fc.nat(), { maxLength: 12 }),
    async (requests, cuts) => {
      const text = requests.join('').replace(/(?<=\/rate\/(%20)?)@/g, `run${runs++}-`);
      servedFast += [...requests, ''].findIndex((one) => !isForFastLane(one));
      const [given, wanted] = await Promise.all([exchange(fast, text, cuts), exchange(hono, text, cuts)]);
      expect(given).toEqual(wanted);
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 600 });
  expect(servedFast).toBeGreaterThan(400);
});
