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
  expect([sender.posts.taken, sender.unsent]).toEqual([0, 1]);
});
