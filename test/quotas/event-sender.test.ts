import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { EventSender } from '../../src/api/projects/event-sender.js';
import { defer } from '../support/cleanup.js';

test('a stop that comes while an event is being claimed begins no post', async () => {
  const receiver = createServer((_, response) => response.end());
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  defer(() => receiver.close());
  const stopping = new AbortController();
  const value = JSON.stringify({ event: { id: 'e', project: 'p' }, attempts: 0, due: 0 });
  const store = {
    scan: async () => [{ key: 'event', value }],
    async commit() {
      stopping.abort();
      return true;
    },
  };
  const sender = new EventSender(store, `http://127.0.0.1:${receiver.address().port}`, 'secret', {
    warn() {},
  });
  await sender.round(stopping.signal);
  await sender.settled();
  expect([sender.posts.taken, sender.unsent]).toEqual([0, 1]);
});

/** A sender whose receiver answers each event, by its id, with `answer`. The ids begin with their project's. */
async function setUp(ids, answer) {
  const seen = [];
  const receiver = createServer((request, response) => {
    seen.push(request.headers['weir-event-id']);
    answer(seen.at(-1), response);
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  const records = new Map(
    ids.map((id) => [`event/${id}`, JSON.stringify({ event: { id, project: id[0] }, attempts: 0, due: 0 })]),
  );
  const store = {
    scan: async ({ from }) => [...records].flatMap(([key, value]) => (key >= from ? { key, value } : [])),
    async commit({ guard, expected, writes: [{ value }] }) {
      if (records.get(guard) !== expected) return false;
      if (value === null) records.delete(guard);
      else records.set(guard, value);
      return true;
    },
  };
  const sender = new EventSender(store, `http://127.0.0.1:${receiver.address().port}`, 's', { warn() {} });
  const stopping = new AbortController();
  defer(() => {
    stopping.abort();
    receiver.close().closeAllConnections();
  });
  return { sender, seen, records, round: () => sender.round(stopping.signal) };
}

test("posts that hang hold up neither another project's events nor their own project's", async () => {
  const ids = ['a1', 'a2', 'a3', 'a4', 'a5', ...Array.from({ length: 40 }, (_, i) => `b${i}`), 'c1', 'c2'];
  const { sender, seen, round } = await setUp(ids, (id, response) => /a5|c/.test(id) && response.end());
  await round();
  await expect.poll(() => sender.posts.taken).toBe(3);
  await round();
  expect([sender.posts.failed, new Set(seen).size]).toEqual([0, seen.length]);
  expect(seen.filter((id) => id[0] === 'a')).toEqual(ids.slice(0, 5));
});

test.each([
  ['120', 120],
  ['a date', 900],
  ['99999999999', 3600],
  ['soon', 1],
  ['0', 1],
])('after Retry-After: %s, the next try is in %i s', async (header, seconds) => {
  const value = header === 'a date' ? new Date(Date.now() + seconds * 1000).toUTCString() : header;
  const { sender, seen, records, round } = await setUp(['a1'], (_, response) =>
    response.writeHead(429, { 'Retry-After': value }).end(),
  );
  await round();
  await sender.settled();
  expect((JSON.parse(records.get('event/a1')).due - Date.now()) / 1000).toBeCloseTo(seconds, -1);
  if (seconds === 1) return;
  await round();
  await sender.settled();
  expect(seen).toEqual(['a1']);
});
