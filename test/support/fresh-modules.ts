import { vi } from 'vitest';

// A test file that shares its process gets its own copy of `src/` and of the helpers, with their state and hooks.
vi.resetModules();
