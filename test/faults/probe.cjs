// A preload. Whenever the file PROBE_FILE changes, the main thread and each worker add a line
// about themselves to PROBE_FILE.<its content>.
const { createHook } = require('node:async_hooks');
const { appendFileSync, readFileSync } = require('node:fs');
const { getHeapCodeStatistics } = require('node:v8');
const { isMainThread, workerData } = require('node:worker_threads');

// Node's own list of active resources leaves out timers that are unref'd, as most of the daemon's are.
const timers = new Set();
createHook({
  init(_id, type, _trigger, resource) {
    if (type === 'Timeout') timers.add(resource);
  },
}).enable();

const file = process.env.PROBE_FILE;
let answered = readFileSync(file, 'utf8');
setInterval(() => {
  for (const timer of timers) if (timer._destroyed) timers.delete(timer);
  const asked = readFileSync(file, 'utf8');
  if (asked === answered || asked === '' || !(isMainThread || workerData?.budgetMemory)) return;
  answered = asked;
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  // V8 goes on compiling for many minutes, as rare paths become warm, so code is read apart from data.
  const { code_and_metadata_size, bytecode_and_metadata_size } = getHeapCodeStatistics();
  const code = code_and_metadata_size + bytecode_and_metadata_size;
  const reading = { timers: timers.size, heap: heapUsed - code, code, buffers: external };
  appendFileSync(`${file}.${asked}`, `${JSON.stringify(reading)}\n`);
}, 100).unref();
