import { parentPort, workerData } from 'node:worker_threads';
import { Failure } from '../base/failure.js';
import { PARSERS, type ParseOrder, type ParseReply } from './parse-aside.js';

const { parser, bytes, name } = workerData as ParseOrder;
const reply: ParseReply<unknown> = await PARSERS[parser](Buffer.from(bytes), name).catch((error) => ({
  failure: Failure.from(error).toData(),
}));
parentPort?.postMessage(reply);
