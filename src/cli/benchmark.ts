import { pack } from '../config/packed.js';
import { EMPTY_CONFIG } from '../config/schema.js';
import type { ValuesOf } from '../daemon/flags/flag.js';
import { FLAGS, type Settings } from '../daemon/settings.js';
import { tuneV8 } from '../daemon/tune.js';
import { isAllowed, isDecided, plainTake, type Verdict } from '../limits/verdict.js';
import { createLogger } from '../observe/logger.js';
import { Supervisor } from '../routing/supervisor.js';
import { Workers } from '../routing/workers.js';
import type { BENCHMARK_FLAGS } from './benchmark-flags.js';
import { readFlags } from './options.js';

const IN_FLIGHT = 4096;
const PROGRESS_MILLIS = 250;

const count = (value: number): string => Math.round(value).toLocaleString('en-US');

/** Measures the engine alone: takes through the worker mailboxes, with no network. */
export async function benchmark(options: ValuesOf<typeof BENCHMARK_FLAGS>): Promise<void> {
  tuneV8();
  const settings: Settings = { ...readFlags(FLAGS, {}, {}), ...options, maxKeys: options.keys };
  const supervisor = new Supervisor(settings, pack(EMPTY_CONFIG), createLogger(settings, process.stderr));
  const workers = new Workers(settings.workers, settings.maxWaiters);
  supervisor.attach((index, port) => workers.connect(index, port));
  await supervisor.start();

  const takes = Array.from({ length: options.keys }, (_, index) => plainTake(`key-${index}`));
  const began = performance.now();
  const elapsed = (): number => (performance.now() - began) / 1000;
  let [sent, granted, refused, failed] = [0, 0, 0, 0];
  let running = true;
  const progress = setInterval(() => {
    running = elapsed() < options.seconds;
    const line = `${elapsed().toFixed(1)} of ${options.seconds} s: ${count((granted + refused) / elapsed())} decisions a second`;
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${line}`);
  }, PROGRESS_MILLIS);

  await new Promise<void>((resolve) => {
    const answered = ({ outcome }: Verdict): void => {
      if (isAllowed(outcome)) granted++;
      else if (isDecided(outcome)) refused++;
      else failed++;
      if (running && failed === 0) workers.take(takes[sent++ % takes.length], answered);
      else if (granted + refused + failed === sent) resolve();
    };
    while (sent < IN_FLIGHT) workers.take(takes[sent++ % takes.length], answered);
  });
  const seconds = elapsed();
  clearInterval(progress);
  await supervisor.stop();
  if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  if (failed > 0) throw new Error(`${failed} takes got no decision`);
  console.log(`${count(sent / seconds)} decisions a second`);
  console.log(
    `${count(granted)} granted and ${count(refused)} refused in ${seconds.toFixed(1)} s; keys: ${count(options.keys)}, workers: ${settings.workers}`,
  );
}
