import { defineConfig } from 'vitest/config';
import base from './vitest.config.js';

export default defineConfig({
  test: {
    ...base.test,
    include: ['test/faults/*.soak.ts'],
    globalSetup: [],
    env: { REQUIRE_SERVICES: '1' },
    maxWorkers: 1,
  },
});
