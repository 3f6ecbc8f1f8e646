// The entry of a thread that writes a YAML text again, by way of the parser of release 0.1.0. That one overlooks a few
// faults of syntax, and is too slow and too large for a thread that serves.

import { parentPort, workerData } from 'node:worker_threads';
import { parseAllDocuments } from 'yaml';

const documents = parseAllDocuments(workerData as string, {
  schema: 'failsafe',
  merge: true,
  logLevel: 'error',
});
const isRead = documents.every(({ errors }) => errors.length === 0);
parentPort?.postMessage(
  isRead ? documents.map((each) => each.toString({ lineWidth: 0 })).join('') : undefined,
);
