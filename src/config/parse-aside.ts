import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Failure, type FailureData } from '../base/failure.js';
import type { EnvoyConfig } from './envoy/rules.js';
import { filesIn } from './folder-source.js';
import { type Packed, unpack } from './packed.js';
import { type Parsed, type Parser, parseConfig, parseDefaultLimits } from './parse.js';

const ENTRY = new URL('./parse-worker.js', import.meta.url);
/** Parsing takes up to a millisecond for each KiB. */
const MAX_INLINE_BYTES = 16 * 1024;
/** V8 lets garbage pile up in proportion to these. No file within the bounds needs half of the larger. */
const resourceLimits = { maxYoungGenerationSizeMb: 3, maxOldGenerationSizeMb: 384 };

/** YAML's anchors, and counted repeats in an expression, can make a small file a lot of work. */
const isQuick = (bytes: Buffer): boolean =>
  bytes.length <= MAX_INLINE_BYTES && !/&|\{\0*\d/.test(bytes.toString('latin1'));

/** For what a `folderSource` has read. */
const envoyParser =
  (merge: boolean): Parser<EnvoyConfig> =>
  async (bytes, name) =>
    (await import('./envoy/parse.js')).parseEnvoyFiles(filesIn(bytes), name, merge);

export const PARSERS = {
  parseConfig,
  parseDefaultLimits,
  parseEnvoyRules: envoyParser(false),
  mergeEnvoyRules: envoyParser(true),
};
type Parsers = typeof PARSERS;

export interface ParseOrder {
  readonly parser: keyof Parsers;
  readonly bytes: Uint8Array;
  readonly name: string;
}

export type ParseReply = Parsed<Packed<object>> | { readonly failure: FailureData };

/** The same parser, but a large file gets a thread of its own, so that requests and heartbeats do not wait for it. */
export function aside<N extends keyof Parsers>(parser: N): Parsers[N] {
  const parse: Parser<unknown> = async (bytes, name) => {
    if (isQuick(bytes)) return PARSERS[parser](bytes, name);
    // The bytes are copied, as a transfer would slow this thread for good; see `actors/mail/shared-cells.ts`.
    const workerData: ParseOrder = { parser, bytes, name };
    const thread = new Worker(ENTRY, { workerData, resourceLimits });
    const [reply]: ParseReply[] = await once(thread, 'message');
    // Its memory is free before any thread makes its own copy of the value.
    await thread.terminate();
    if ('failure' in reply) throw Failure.fromData(reply.failure);
    return { ...reply, value: await unpack(reply.value) };
  };
  return parse as Parsers[N];
}
