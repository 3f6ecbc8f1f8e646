import { join } from 'node:path';
import { expect, test } from 'vitest';
import { times } from '../support/http.js';
import { needRelease } from '../support/released.js';
import { freePort, HOUR, keyOwnedBy, linked, startWeir } from '../support/weir.js';

const config = {
  keys: [{ match: 'new:*', limits: ['2/h'] }],
  limits: [{ id: 'open', type: 'CONCURRENT', limit: 1 }],
};

test('an instance of 0.1.0 and a new one share all that the old one knows, and nothing weaker', async (context) => {
  const { command, folder } = needRelease(context);
  const ports = await times(2, freePort);
  const flags = (i) => `-m 3 -w ${HOUR} -p ${ports[i]} -i ${ports.map((port) => `http://127.0.0.1:${port}`)}`;
  const [old, fresh] = await Promise.all([
    startWeir(flags(0), { config, command }),
    startWeir(flags(1), { config }),
  ]);
  await linked([old, fresh]);

  for (const [owner, other] of [
    [old, fresh],
    [fresh, old],
  ]) {
    const key = await keyOwnedBy(owner);
    const { text: id } = await other.take(key);
    expect([...(await owner.statuses(key, 1)), ...(await other.statuses(key, 2))]).toEqual([200, 200, 429]);
    const waiter = other.take(`${key}?canWait=true`);
    await expect.poll(() => other.waiting(key)).toBe(1);
    expect([(await other.delete(`/rate/${key}/${id}`)).text, (await waiter).status]).toEqual([
      'released',
      200,
    ]);

    const check = async () => (await other.post('/state/check', { [key]: ['open'] })).json;
    const { request_id } = await check();
    expect((await check()).allowed).toBe(false);
    const finish = async () => (await other.post('/request/finish', { request_id })).status;
    expect([await finish(), await finish(), (await check()).allowed]).toEqual([200, 404, true]);
  }

  const keys = [await keyOwnedBy(old), await keyOwnedBy(fresh)];
  const { json: grant } = await fresh.post('/v1/take', { keys, cost: 2 });
  expect(grant.limits.map(({ name, remaining }) => `${name} ${remaining}`)).toEqual(['1h 1', '1h 1']);
  expect((await fresh.get(`/v1/explain?key=${keys[0]}`)).json.state.used).toBe(2);
  expect((await fresh.get('/v1/overrides')).json).toEqual({ overrides: [], next: null });

  const newKeyOf = async (owner) => {
    for (let i = 0; ; i++)
      if ((await fresh.get(`/v1/cluster?key=new:${i}`)).json.owner === owner.url) return `new:${i}`;
  };
  const newer = [
    await fresh.take(await newKeyOf(old)),
    await fresh.take(`${keys[0]}?priority=1`),
    await fresh.post('/v1/take', { keys, units: { tokens: 1 } }),
    await fresh.post('/v1/settle', { keys, id: grant.id }),
    await fresh.put(`/v1/keys/${keys[0]}/pause`, { for: '1s' }),
    await fresh.put(`/v1/keys/${keys[0]}/override`, { for: '1s', deny: true }),
  ];
  expect(newer.map(({ status, text }) => [status, /finish the upgrade|run one version/.test(text)])).toEqual(
    Array(6).fill([501, true]),
  );
  expect(await fresh.statuses(keys[0], 2)).toEqual([200, 429]);
  expect(await old.statuses(await newKeyOf(fresh), 3)).toEqual([200, 200, 429]);
  await fresh.put(`/v1/keys/${keys[1]}/override`, { for: '1h', deny: true });
  expect((await old.take(keys[1])).status).toBe(429);

  const { WeirClient } = await import(join(folder, 'dist/client/index.js'));
  const client = new WeirClient({ url: fresh.url });
  const key = await keyOwnedBy(fresh);
  const decision = await client.wait(key, { cost: 3 });
  expect([decision.remaining, (await client.take(key)).allowed]).toEqual([0, false]);
  expect([await client.release(key, decision.id), (await client.peek(key)).remaining]).toEqual([true, 3]);
  await client.close?.();
});
