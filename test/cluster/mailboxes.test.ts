import { once } from 'node:events';
import net from 'node:net';
import { MessageChannel } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { BATCH_TAKES, packVerdict, VERDICT_CELLS } from '../../src/actors/mail/batch.js';
import { Inbox } from '../../src/actors/mail/inbox.js';
import { answerOver, askOver } from '../../src/actors/mail/port.js';
import { SharedCells, SLOTS } from '../../src/actors/mail/shared-cells.js';
import { logTo } from '../../src/base/log.js';
import { parseRequestId } from '../../src/limits/request-id.js';
import { Outcome, plainTake, Verdict } from '../../src/limits/verdict.js';
import { Forwarder } from '../../src/routing/forwarder.js';
import { Outbox } from '../../src/routing/outbox.js';
import { Cluster } from '../../src/routing/peers/cluster.js';
import { hashMod } from '../../src/routing/placement/hash-mod.js';
import { Undelivered } from '../../src/routing/undelivered.js';
import { defer } from '../support/cleanup.js';

test('a reply that throws keeps no other of its batch from being answered', async () => {
  const outbox = new Outbox(0, new Undelivered());
  const heard = [];
  outbox.take(plainTake('first'), () => {
    throw new Error('a fault in a handler');
  });
  outbox.take(plainTake('second'), ({ outcome }) => heard.push(outcome));
  const call = outbox.call('reset', 'third', null);
  const verdicts = new Float64Array(2 * VERDICT_CELLS);
  for (const id of [0, 1]) packVerdict(verdicts, id * VERDICT_CELLS, id, new Verdict(Outcome.granted));
  expect(() => outbox.receive({ verdicts, results: [{ id: 0, value: true }] })).toThrow(
    'a fault in a handler',
  );
  expect([heard, outbox.unanswered]).toEqual([[Outcome.granted], 0]);
  expect(await call).toBe(true);
});

test('shared memory keeps each batch until it is freed, and a batch that finds no slot is copied', () => {
  const sender = SharedCells.create(2);
  const receiver = new SharedCells(sender.memory);
  const cells = new Float64Array(2);
  const put = (value) => sender.put(cells.fill(value).subarray(0, value % 3));
  const sent = Array.from({ length: SLOTS + 2 }, (_, value) => put(value));
  expect(sent.map((each) => typeof each).slice(SLOTS - 1)).toEqual(['number', 'object', 'object']);
  receiver.free(sent[5]);
  sent[5] = put(5);
  expect(typeof sent[5]).toBe('number');
  expect(sent.map((each) => [...receiver.get(each)])).toEqual(
    sent.map((_, value) => Array(value % 3).fill(value)),
  );
});

test.for(['held until the port opens', 'sent at once'])(
  'more batches than shared memory holds, %s, are each answered with their own tag',
  async (when) => {
    const { port1, port2 } = new MessageChannel();
    defer(() => port1.close());
    const take = ({ key, cost }, reply) => {
      const verdict = Object.assign(new Verdict(Outcome.granted), { cost, remaining: Number(key) });
      if (cost % 7 === 0) setImmediate(reply, verdict);
      else reply(verdict);
    };
    const inbox = new Inbox({ take }, (answers) => {
      answer(answers);
      return true;
    });
    const answer = answerOver(port2, (requests) => inbox.receive(requests));
    const outbox = new Outbox(0, new Undelivered());
    const open = () => outbox.open(askOver(port1, (answers) => outbox.receive(answers)));
    const count = 3 * SLOTS * BATCH_TAKES + 1;
    let right = 0;
    const reply = ({ cost, remaining }, tag) => {
      if (cost === tag && remaining === tag) right++;
    };
    if (when === 'sent at once') open();
    for (let tag = 1; tag <= count; tag++) outbox.take(plainTake(String(tag), tag), reply, tag);
    if (when !== 'sent at once') open();
    await expect.poll(() => outbox.unanswered).toBe(0);
    expect(right).toBe(count);
  },
);

test('takes that cannot be delivered are answered with their tags', () => {
  const outbox = new Outbox(0, new Undelivered());
  const tags = [];
  const reply = (_, tag) => tags.push(tag);
  outbox.take(plainTake('a'), reply, 7);
  outbox.take({ ...plainTake('b'), waitMillis: 100 }, reply, 8);
  outbox.fail({ outcome: Outcome.workerDown });
  outbox.take(plainTake('c'), reply, 9);
  expect(tags).toEqual([8, 7, 9]);
});

test('grants whose sender has gone are each given back, over several batches', async () => {
  const outbox = new Outbox(0, new Undelivered());
  const released = [];
  const recipient = {
    take: ({ cost }, reply) => reply(Object.assign(new Verdict(Outcome.granted), { cost })),
    call: async (_, key, { id }) => released.push([Number(key), parseRequestId(id).cost]),
  };
  const inbox = new Inbox(recipient, () => false);
  outbox.open((requests) => inbox.receive(requests));
  const costs = Array.from({ length: 2 * BATCH_TAKES }, (_, index) => index + 1);
  for (const cost of costs) outbox.take(plainTake(String(cost), cost), () => {});
  await expect.poll(() => released).toEqual(costs.map((cost) => [cost, cost]));
});

test('an instance that started slowly stands in for a peer only once its first attempt to link has failed', async () => {
  const silent = net.createServer().listen(0, '127.0.0.1');
  defer(() => silent.close());
  await once(silent, 'listening');
  const [self, peer] = ['http://127.0.0.1:1', `http://127.0.0.1:${silent.address().port}`];
  const placement = hashMod([self, peer], 'xxh32');
  const workers = { take: (_, reply) => reply(new Verdict(Outcome.granted)) };
  const options = {
    self,
    handsOver: true,
    maxWaiters: 0,
    undelivered: new Undelivered(),
    log: logTo(() => {}),
  };
  const cluster = new Cluster(placement, workers, options);
  defer(() => cluster.close());
  cluster.follow({
    view: { placement: placement.description, away: [] },
    known: [],
    givenUp: [],
    status: { reaches: [] },
  });
  // The link was made a minute before the port opened.
  cluster.peers()[0].lostAt -= 60_000;
  const [[socket]] = await Promise.all([once(silent, 'connection'), cluster.open()]);

  const forwarder = new Forwarder(cluster, 'stand-in');
  const key = [...'abcdefghijklmnopqrstuvwxyz'].find((name) => placement.ownerOf(name) === peer);
  const answer = new Promise((resolve) => forwarder.take(plainTake(key), resolve));
  expect(forwarder.paused).toBe(1);
  socket.destroy();
  expect((await answer).outcome).toBe(Outcome.granted);
});
