import { setImmediate } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { Failure } from '../../base/failure.js';
import { PortCaller } from '../../base/port-calls.js';
import { STANDARD_INPUT } from './lines.js';
import type { LoggedRequest } from './requests.js';
import { type Leftovers, type LogThread, type ReadOptions, unpack } from './thread-protocol.js';

/** How far the reading may run ahead. It is more than one sorting gives, so that neither thread waits for the other. */
const BATCHES_AHEAD = 32;

/** Logs, which are read on a thread of their own: that is about half the work of a replay. */
export class Logs {
  /** Of the files as they are stored. */
  bytesRead = 0;
  private readonly paths: readonly string[];
  private readonly options: ReadOptions;

  constructor(paths: readonly string[], options: ReadOptions) {
    this.paths = paths;
    this.options = options;
  }

  /** Passes on every request, in order of time. */
  async read(each: (request: LoggedRequest) => void): Promise<Leftovers> {
    const { paths, options } = this;
    const worker = new Worker(new URL('./thread.js', import.meta.url), {
      stdin: paths.includes(STANDARD_INPUT),
    });
    const thread = new PortCaller<LogThread>(worker);
    worker.on('error', (error) => thread.abandon(() => Failure.from(error)));
    if (worker.stdin) process.stdin.pipe(worker.stdin);
    const ask = (): ReturnType<LogThread['next']> => {
      const answer = thread.call('next');
      // A fault is thrown when its turn comes.
      answer.catch(() => {});
      return answer;
    };
    try {
      await thread.call('open', paths, options);
      const asked = Array.from({ length: BATCHES_AHEAD }, ask);
      for (let turn = 0; ; turn = (turn + 1) % BATCHES_AHEAD) {
        const { requests, bytesRead } = await asked[turn];
        if (requests === undefined) return await thread.call('leftovers');
        asked[turn] = ask();
        this.bytesRead = bytesRead;
        unpack(requests, Object.keys(options.units ?? {}), each);
        // Lets the question go out, and the progress line be drawn.
        await setImmediate();
      }
    } finally {
      void worker.terminate();
    }
  }
}
