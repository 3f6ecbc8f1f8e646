import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/bundle.ts',
    // These only end a test that hangs, so they allow for a slow and busy machine.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 25 } },
    // Most tests wait on sockets and child processes rather than compute.
    maxWorkers: 3,
  },
});
