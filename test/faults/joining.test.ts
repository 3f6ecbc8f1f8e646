import { expect, test } from 'vitest';
import { ownersBy } from '../../src/base/owners.js';
import { allAgree, startEtcd, startMember } from '../support/etcd.js';
import { Client, times } from '../support/http.js';
import { freePort, HOUR } from '../support/weir.js';
import { eventually } from './rig.js';

test('from the moment its port opens, a newcomer leaves the keys of others to them', async (context) => {
  const etcd = await startEtcd(context);
  const flags = `-m 1 -w ${HOUR}`;
  const first = await startMember(etcd, flags);
  const door = new Client({ host: '127.0.0.1', port: await freePort() });
  const ownerOf = ownersBy({ kind: 'rendezvous', members: [first.url, door.url] });
  const key = Array.from({ length: 100 }, (_, n) => `key-${n}`).find((name) => ownerOf(name) === first.url);
  expect((await first.take(key)).status).toBe(200);

  const statuses = new Set();
  let knocking = true;
  const knocks = times(4, async () => {
    while (knocking) statuses.add((await door.take(key, { lane: 'hono' }).catch(() => ({}))).status);
  });
  try {
    const second = await startMember(etcd, flags, { port: door.port });
    await eventually(async () => statuses.has(429) && (await allAgree([first, second]))).toBe(true);
  } finally {
    knocking = false;
    await knocks;
  }
  expect([...statuses]).not.toContain(200);
});
