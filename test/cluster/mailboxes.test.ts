import { once } from 'node:events';
import net from 'node:net';
import { expect, test } from 'vitest';
import { packVerdict, VERDICT_CELLS } from '../../src/actors/mail/batch.js';
import { logTo } from '../../src/base/log.js';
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
