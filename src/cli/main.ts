#!/usr/bin/env node
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '../base/failure.js';
import { printableLines } from '../base/terminal.js';
import { FLAGS } from '../daemon/settings.js';
import { withGoForms } from './options.js';
import { createProgram } from './program.js';

/** How long the last output waits for a reader that has stalled. */
const FLUSH_MILLIS = 1000;

// A reader that has gone away is no fault of the command's.
const outputs = [process.stdout, process.stderr].map((stream) => stream.on('error', () => {}));

try {
  await createProgram(process.env).parseAsync(withGoForms(process.argv.slice(2), FLAGS), { from: 'user' });
} catch (error) {
  console.error(error instanceof Failure ? printableLines(error.message).replace(/^/gm, 'weir: ') : error);
  process.exitCode ??= 1;
}
// A start that failed half way leaves threads and watchers behind, which would keep the process alive.
const flushed = outputs.map((stream) => new Promise((resolve) => stream.write('', resolve)));
await Promise.race([Promise.all(flushed), sleep(FLUSH_MILLIS)]);
process.exit();
