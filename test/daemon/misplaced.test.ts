import { beforeAll, expect, test } from 'vitest';
import { z } from 'zod';
import { sortInput } from '../../src/api/misplaced.js';
import { daemonScript } from '../support/daemon-script.js';
import { LANES } from '../support/http.js';
import { makeProject, ROOMY } from '../support/projects.js';
import { surfaceLister } from '../support/surface.js';
import { startWeir } from '../support/weir.js';

let weir;
let project;
let surface;

beforeAll(async () => {
  const { afterwards, listed } = surfaceLister();
  weir = await startWeir('', { command: [process.execPath, daemonScript({}, { afterwards })] });
  surface = await listed();
  project = await makeProject(weir, ROOMY, { limits: { default: ROOMY, search: ROOMY } });
});

const spend = (query, body) =>
  weir.post(`/v1/spend?${query}`, body, { headers: { 'x-access-key': project.key.access_key } });

test.for([
  ['cost=50', undefined, 50, 'cost belongs in the JSON body; the one in the query was used.'],
  ['Cost=50', { service: 'default' }, 50, 'was used'],
  ['cost=50', { cost: 2 }, 2, 'was ignored'],
  ['cost=many', undefined, 1, 'was ignored'],
  ['cots=50', undefined, 1, 'cots is not a known query parameter; did you mean cost?'],
  ['idempotency_key=a', undefined, 1, 'Idempotency-Key is a header'],
  ['%E2%82%AC%0D%0A=1', undefined, 1, '["?\\r\\n"] is not a known'],
])('a spend with ?%s and the body %j bills %i, and warns', async ([query, body, cost, warning]) => {
  const before = (await project.usage()).valid;
  const { headers } = await spend(query, body);
  expect(headers['weir-warning']).toContain(warning);
  expect((await project.usage()).valid - before).toBe(cost);
});

test('a service in the query is the one billed, a plain spend has no warning, and the log has one line', async () => {
  expect((await spend('service=search&cost=3')).json).toMatchObject({ service: 'search', cost: 3 });
  expect((await spend('', { cost: 1 })).headers).not.toHaveProperty('weir-warning');
  const lines = weir.logged('A request has input that its route does not expect');
  expect(lines.filter(({ route }) => route === '/v1/spend')).toHaveLength(1);
});

test.for(LANES)('on the %s lane, /rate and the gate warn of what they do not read', async (lane) => {
  const warning = async (path, options) => {
    const { status, headers } = await weir.request('POST', path, { lane, ...options });
    expect([status, headers['cache-control']]).toEqual([200, 'no-store']);
    return headers['weir-warning'];
  };
  const gate = { headers: { 'x-rate-key': 'k' } };
  expect(await warning('/rate/k?canwait=true')).toContain('did you mean canWait?');
  expect(await warning('/rate/k?deny=403')).toContain('deny is not a known');
  expect(await warning('/rate/k', { body: '{"cost":5}', headers: { 'content-length': 10 } })).toContain(
    'no body',
  );
  expect(await warning('/rate/k?cost=2&canWait=true')).toBeUndefined();
  expect(await warning('/v1/gate?Cost=2', gate)).toContain('did you mean cost?');
  expect(await warning('/v1/gate?deny=403', gate)).toBeUndefined();
  expect(await warning('/v1/batch?cost=2', { body: [{ key: 'k' }] })).toContain('was ignored');
});

test('no route ignores an unknown parameter in silence, and no answer may be cached', async () => {
  for (const { method, path, access } of surface.routes) {
    const { status, headers, text } = await weir.request(
      method === 'ALL' ? 'GET' : method,
      `${path}?nonsense=1`,
    );
    const what = `${method} ${path}: ${status} ${text.slice(0, 100)}`;
    expect(headers['cache-control'], what).toBe('no-store');
    if (access !== 'open' && status !== 400) expect(headers['weir-warning'], what).toContain('nonsense');
  }
});

test('a strict route refuses what the others warn of', () => {
  const route = {
    path: '/',
    strict: true,
    query: z.object({ peek: z.boolean() }),
    body: z.object({ cost: z.int() }),
  };
  const sort = (query, changes, length) => () =>
    sortInput(
      { ...route, ...changes },
      query,
      { header: (name) => ({ 'content-length': length })[name] },
      [],
    );
  expect(sort('peek=true')()).toEqual({ given: { peek: 'true' } });
  expect(sort('peak=true')).toThrow('did you mean peek?');
  expect(sort('cost=2')).toThrow('cost belongs in the JSON body');
  expect(sort('peek=true&Peek=false')).toThrow('given twice');
  expect(sort('', { body: undefined }, '10')).toThrow('reads no body');
});
