// The entry of SQLite's thread.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { serveStore } from '../remote.js';
import { SqliteEngine } from './engine.js';

serveStore(parentPort as MessagePort, new SqliteEngine(workerData as string));
