// The entry of a worker thread.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { systemClock } from '../base/clock.js';
import { logTo } from '../base/log.js';
import { unpack } from '../config/packed.js';
import { RemoteStore } from '../store/remote.js';
import { Inbox } from './mail/inbox.js';
import { answerOver } from './mail/port.js';
import { Manager } from './manager.js';
import { openBudgets } from './settings.js';
import type { Notice, Order, WorkerData } from './worker-protocol.js';

const { index, settings, config, budgetMemory, storePort } = workerData as WorkerData;
const supervisor = parentPort as MessagePort;
const notify = (notice: Notice): void => supervisor.postMessage(notice);

const manager = new Manager({
  settings,
  clock: systemClock,
  budgets: openBudgets(settings, budgetMemory, index),
  log: logTo((level, message, fields) => notify({ type: 'log', level, message, fields })),
  store: new RemoteStore(storePort),
});
manager.configure(await unpack(config));

function serve(port: MessagePort): void {
  let open = true;
  const inbox = new Inbox(manager, (answers) => {
    if (open) send(answers);
    return open;
  });
  const send = answerOver(port, (requests) => {
    manager.readClock();
    inbox.receive(requests);
  });
  port.on('close', () => {
    open = false;
    inbox.close();
  });
}

supervisor.on('message', (order: Order) => {
  if (order.type === 'configure') void unpack(order.config).then((next) => manager.configure(next));
  else serve(order.port);
});
notify({ type: 'ready' });
