import { MessageChannel, Worker } from 'node:worker_threads';
import { PortCaller, serveCalls } from '../../base/port-calls.js';
import type { Undelivered } from '../../routing/undelivered.js';
import type { Core } from '../feature.js';
import type { IoThreadControl, IoThreadData, LogLine, Mailbox } from './protocol.js';
import type { Relay } from './relay.js';

const ENTRY = new URL('./thread.js', import.meta.url);
const FIGURES_MILLIS = 1000;

/** An extra I/O thread, from the main thread. A fault in it ends the process, as one in the main I/O thread would. */
export class IoThread extends PortCaller<IoThreadControl> {
  connections = 0;

  static start(
    { settings, router, supervisor, log }: Core,
    relay: Relay,
    served: Pick<IoThreadData, 'certificates' | 'routes' | 'grpcServices'>,
  ): IoThread {
    const [relaying, notes] = [new MessageChannel(), new MessageChannel()];
    const { cluster } = router;
    const workerData: IoThreadData = {
      ...served,
      settings,
      cluster: cluster && { self: cluster.self, placement: cluster.placement.description },
      relayPort: relaying.port2,
      notePort: notes.port2,
    };
    const thread = new IoThread(
      new Worker(ENTRY, { workerData, transferList: [relaying.port2, notes.port2], name: 'weir-io' }),
    );
    serveCalls(relaying.port1, relay);
    notes.port1.on('message', ([level, message, fields]: LogLine) => log[level](message, fields));
    supervisor.attach((...mailbox) => notes.port1.postMessage(mailbox satisfies Mailbox, [mailbox[1]]));
    cluster?.onPlace(({ description }) => void thread.call('place', description));
    cluster?.onRoutes((routes) => void thread.call('follow', routes));
    setInterval(() => thread.collectFigures(router.workers.undelivered), FIGURES_MILLIS).unref();
    return thread;
  }

  private async collectFigures(total: Undelivered): Promise<void> {
    const { connections, undelivered } = await this.call('figures');
    this.connections = connections;
    for (const [outcome, count] of undelivered) total.add(outcome, count);
  }
}
