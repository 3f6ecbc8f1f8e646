// The entry of SQLite's thread.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { serveCalls } from '../../base/port-calls.js';
import { SqliteEngine } from './engine.js';

serveCalls(parentPort as MessagePort, new SqliteEngine(workerData as string));
