import { parentPort, workerData } from 'node:worker_threads';
import { Failure } from '../base/failure.js';
import { pack } from './packed.js';
import { PARSERS, type ParseOrder, type ParseReply } from './parse-aside.js';

async function replyTo({ parser, bytes, name }: ParseOrder): Promise<ParseReply> {
  try {
    const parsed = await PARSERS[parser](Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), name);
    return { ...parsed, value: pack<object>(parsed.value) };
  } catch (error) {
    return { failure: Failure.from(error).toData() };
  }
}

parentPort?.postMessage(await replyTo(workerData));
