import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeEach } from 'vitest';

// What a test starts ends with that test. What a `beforeAll` starts ends with the file.

const forFile = [];
let forTest;

async function runAll(steps) {
  for (const step of steps.splice(0).reverse()) await step();
}

beforeEach(() => {
  forTest = [];
});
afterEach(async () => {
  await runAll(forTest);
  forTest = undefined;
});
afterAll(() => runAll(forFile));

export function defer(step) {
  (forTest ?? forFile).push(step);
}

export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'weir-test-'));
  defer(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** Writes text or bytes as they are, and anything else as JSON. */
export function tempFile(name, content) {
  const file = join(tempDir(), name);
  writeFileSync(
    file,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  return file;
}
