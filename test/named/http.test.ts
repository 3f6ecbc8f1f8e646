import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { tempFile } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { startWeir } from '../support/weir.js';

const OPEN = { id: 'open', type: 'CONCURRENT', limit: '4', expires: '30' };
const PACE = { id: 'pace', type: 'THROTTLE', refresh: '60', rate: '30', max_burst: '50' };
const DATA = { id: 'data', type: 'QUOTA', limit: '900', period_bucket: 'YEAR', resource: 'mb' };
const slow = (id, rate) => ({ id, type: 2, rate, refresh: 86_400 });
let weir;

const check = async (request) => (await weir.post('/state/check', request)).json;
const peek = async (key, id) =>
  (await weir.post('/state/peek', { [key]: [id] })).json.states_by_key[0].states[0];
const finish = (request_id, resources) => weir.post('/request/finish', { request_id, resources });

beforeAll(async () => {
  weir = await startWeir('--workers 3');
  await weir.post('/limit', [
    OPEN,
    PACE,
    DATA,
    slow('shared', 10),
    slow('own', 3),
    { id: 'brief', type: 1, limit: 1, expires: 1 },
  ]);
});

test('input is numbers or strings in either case, under any content type; output is protobuf JSON', async () => {
  const body = [
    { id: 'a', type: 1, limit: 4, expires: '30', rate: 9 },
    { id: 'b', type: '2', refresh: 60, rate: 30, maxBurst: 50 },
    { id: 'c', type: 'quota', limit: '900', periodBucket: 7, resource: 'mb' },
  ];
  const wanted = [
    { ...OPEN, id: 'a' },
    { ...PACE, id: 'b' },
    { ...DATA, id: 'c' },
  ];
  expect(
    (await weir.post('/limit', body, { headers: { 'content-type': 'application/x-www-form-urlencoded' } }))
      .json,
  ).toEqual(wanted);
  expect((await weir.get('/limit?ids=c,a')).json).toEqual([wanted[2], wanted[0]]);
  expect((await weir.get('/limit')).json).toEqual(expect.arrayContaining(wanted));
});

test('a check has the published shape', async () => {
  expect(await check({ ann: ['open', 'pace', 'data'] })).toEqual({
    allowed: true,
    request_id: expect.any(String),
    states_by_key: [
      {
        allowed: true,
        key: 'ann',
        states: [
          { allowed: true, limit: OPEN, used: '1', remaining: '3' },
          { allowed: true, limit: PACE, remaining: '49' },
          { allowed: true, limit: DATA, used: '0', remaining: '900' },
        ],
      },
    ],
  });
});

test('a request finishes once: its slot frees and its amounts count, up to and past the quota', async () => {
  const { request_id } = await check({ bob: ['open', 'data'] });
  const finishes = await times(5, () => finish(request_id, { mb: '899', other: 5 }));
  expect(finishes.map(({ status }) => status).sort()).toEqual([200, 404, 404, 404, 404]);
  expect([(await peek('bob', 'open')).used, await peek('bob', 'data')]).toMatchObject([
    '0',
    { allowed: true, used: '899', remaining: '1' },
  ]);
  await finish((await check({ bob: ['data'] })).request_id, { mb: 50 });
  const refused = await check({ bob: ['open', 'data'] });
  expect(refused).toMatchObject({
    allowed: false,
    states_by_key: [
      {
        states: [
          { allowed: true, used: '0' },
          { allowed: false, used: '949', remaining: '0' },
        ],
      },
    ],
  });
  expect(refused.request_id).toBeUndefined();
});

test('an unfinished request expires, and finishing it then frees nobody else', async () => {
  const { request_id } = await check({ cy: ['brief'] });
  expect((await check({ cy: ['brief'] })).allowed).toBe(false);
  await sleep(1100);
  expect((await check({ cy: ['brief'] })).allowed).toBe(true);
  expect([(await finish(request_id)).status, (await peek('cy', 'brief')).used]).toEqual([404, '1']);
});

test('a shared 10 and an own 3: after five checks the shared one has 7 left', async () => {
  for (const request of [{ all: ['shared'], dee: ['own'] }, { same: ['shared', 'own'] }]) {
    const answers = await times(5, () => check(request));
    expect(answers.filter(({ allowed }) => allowed)).toHaveLength(3);
    expect((await peek(Object.keys(request)[0], 'shared')).remaining).toBe('7');
    expect((await finish(answers.find(({ allowed }) => allowed).request_id)).status).toBe(200);
  }
});

test('a changed definition keeps the count, and a reset of the key clears it', async () => {
  await weir.post('/limit', [slow('changing', 2)]);
  await times(2, () => check({ eve: ['changing'] }));
  await weir.post('/limit', [slow('changing', 5)]);
  expect((await peek('eve', 'changing')).remaining).toBe('3');
  await weir.delete('/v1/keys/eve');
  expect((await peek('eve', 'changing')).remaining).toBe('5');
});

test('__proto__ is a key, and a key named twice counts once', async () => {
  const { states_by_key } = await check('{"__proto__": ["own", "own"], "x": ["own"], " x": ["own"]}');
  expect(states_by_key.map(({ key, states }) => [key, states.map(({ remaining }) => remaining)])).toEqual([
    ['__proto__', ['2']],
    ['x', ['2']],
  ]);
});

test.each([
  ['POST', '/state/check', { k: ['open', 'nope'] }, 404, /no limit "nope"/],
  ['POST', '/state/check', { k: ['nope'], ' ': ['open'] }, 400, /A key/],
  ['POST', '/state/peek', { k: ['nope'], other: [] }, 400, /names no limit/],
  ['POST', '/state/check', {}, 400, /names no key/],
  ['POST', '/state/check', { k: [] }, 400, /names no limit/],
  ['POST', '/state/check', { k: 'open' }, 400, /k must be a list/],
  ['POST', '/state/peek', { k: Array(101).fill('open') }, 413, /at most 100/],
  [
    'POST',
    '/request/finish',
    { request_id: 'x', resources: { mb: -1 } },
    400,
    /resources\.mb must be a whole number/,
  ],
  ['POST', '/request/finish', {}, 400, /request_id is missing/],
  [
    'POST',
    '/limit',
    [slow('half', 1), { id: 'bad', type: 9 }],
    400,
    /\[1\]\.type must be one of 1 or CONCURRENT/,
  ],
  ['POST', '/limit', [slow('half', 1), slow('half', 2)], 400, /ids must differ/],
  ['GET', '/limit?ids=half', undefined, 404, /no limit "half"/],
  ['DELETE', '/limit', undefined, 400, /either/],
  ['DELETE', '/limit?ids=open,nope', undefined, 404, /no limit "nope"/],
])('%s %s %j is refused and changes nothing', async (method, path, body, status, sentence) => {
  const answer = await weir.request(method, path, { body });
  expect([answer.status, answer.json.error.message]).toEqual([status, expect.stringMatching(sentence)]);
  expect((await peek('k', 'open')).used).toBe('0');
});

test('the API stands over the config file, which stands over the defaults file; both files reload', async () => {
  const defaults = tempFile('defaults.json', [slow('a', 1), slow('b', 1)]);
  const own = await startWeir(['--default-limits-file', defaults], { config: { limits: [slow('b', 2)] } });
  const rates = async () =>
    Object.fromEntries((await own.get('/limit')).json.map(({ id, rate }) => [id, Number(rate)]));
  await own.post('/limit', [slow('a', 3), slow('c', 3), slow('d', 3)]);
  expect(await rates()).toEqual({ a: 3, b: 2, c: 3, d: 3 });
  expect((await own.delete('/limit?ids=b')).status).toBe(409);
  await own.delete('/limit?ids=d');
  expect(await rates()).toEqual({ a: 3, b: 2, c: 3 });
  await own.delete('/limit?all=true');
  writeFileSync(defaults, JSON.stringify([slow('a', 4)]));
  writeFileSync(own.configFile, '{}');
  await expect.poll(rates).toEqual({ a: 4 });
});

test('at the bound on unfinished checks, a check is refused and takes nothing', async () => {
  const small = await startWeir('--max-holds 1', { config: { limits: [DATA, slow('own', 3)] } });
  const request = { k: ['data', 'own'] };
  await small.post('/state/check', request);
  expect(await small.post('/state/check', request)).toMatchObject({
    status: 503,
    text: expect.stringContaining('--max-holds'),
  });
  expect((await small.post('/state/peek', request)).json.states_by_key[0].states[1].remaining).toBe('2');
});
