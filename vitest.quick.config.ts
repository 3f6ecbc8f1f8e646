import { defineConfig } from 'vitest/config';
import base from './vitest.config.js';

// The arithmetic, the engine and the config, and the main routes through one daemon. It needs no other program.
const include = [
  'test/limits/*.test.ts',
  'test/config/{parse,rule-matcher}.test.ts',
  'test/leases/sharing.test.ts',
  'test/quotas/arithmetic.test.ts',
  'test/daemon/take.test.ts',
];

export default defineConfig({ test: { ...base.test, include } });
