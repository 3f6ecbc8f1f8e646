// The entry of the thread that reads logs, while the main one decides.

import { type MessagePort, parentPort } from 'node:worker_threads';
import { serveCalls } from '../../base/port-calls.js';
import { counted } from '../../base/terminal.js';
import { findZone } from '../../limits/time-zone.js';
import { LineSource } from './lines.js';
import { inOrder, OUT_OF_ORDER } from './merge.js';
import { LogReader } from './reader.js';
import { RequestMaker } from './requests.js';
import { Skipped } from './skipped.js';
import { type LogThread, type PackedRequests, pack, type ReadOptions } from './thread-protocol.js';

const BATCH_REQUESTS = 4096;

const skipped = new Skipped();
let sources: LineSource[] = [];
let batches: AsyncGenerator<PackedRequests, undefined>;

async function* readAll(options: ReadOptions): typeof batches {
  const { timeZone, dateOrder } = options;
  const maker = new RequestMaker(options);
  const times = { dateOrder, zone: timeZone === undefined ? undefined : findZone(timeZone) };
  const logs = sources.map((source) => new LogReader(source, maker, skipped, times).batches());
  for await (const requests of inOrder(logs, skipped)) {
    for (let at = 0; at < requests.length; at += BATCH_REQUESTS)
      yield pack(requests.slice(at, at + BATCH_REQUESTS));
  }
}

serveCalls<LogThread>(parentPort as MessagePort, {
  open(paths, options) {
    sources = paths.map((path) => new LineSource(path, options.encoding));
    batches = readAll(options);
  },
  async next() {
    const { value: requests } = await batches.next();
    return { requests, bytesRead: sources.reduce((sum, { bytesRead }) => sum + bytesRead, 0) };
  },
  leftovers() {
    const warnings = sources.flatMap((source) => [...source.warnings]);
    const late = skipped.list().find(({ reason }) => reason === OUT_OF_ORDER);
    if (late)
      warnings.push(
        `${counted(late.count, 'line')} came too late to be put in order. Sort the log, oldest first, or name its parts as files of their own.`,
      );
    return { skipped: skipped.list(), warnings };
  },
});
