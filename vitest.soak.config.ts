import { defineConfig } from 'vitest/config';
import { common } from './vitest.config.js';

export default defineConfig({
  test: { ...common, include: ['test/faults/*.soak.ts'], env: { REQUIRE_SERVICES: '1' }, maxWorkers: 1 },
});
