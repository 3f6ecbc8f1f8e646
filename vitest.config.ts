import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import { LongestFirst } from './test/support/order.js';

/** The time-outs only end a test that hangs, so they allow for a slow and busy machine. */
export const common = {
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 25 } },
};

/** Mocks, fake clocks and web frameworks change what a whole process sees. */
const needsOwnProcess = (file: string): boolean =>
  /\bvi\.|@hono\/node-server|\/frameworks\.js/.test(readFileSync(new URL(file, import.meta.url), 'utf8'));

/** Runs these test files. Those that can share a process with earlier ones do, as a new one is slow to warm up. */
export function configFor(files: readonly string[]) {
  const shared = {
    name: 'shared',
    include: files.filter((file) => !needsOwnProcess(file)),
    isolate: false,
    setupFiles: 'test/support/fresh-modules.ts',
  };
  const alone = { name: 'alone', include: files.filter(needsOwnProcess) };
  return defineConfig({
    test: {
      projects: [shared, alone].map((project) => ({ test: { ...common, ...project } })),
      globalSetup: 'test/support/bundle.ts',
      sequence: { sequencer: LongestFirst },
      // A test spends about half its time waiting, so this many keep two cores busy.
      maxWorkers: 5,
    },
  });
}

export const TEST_FILES = readdirSync(new URL('test', import.meta.url), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => `test/${name}`);

export default configFor(TEST_FILES);
