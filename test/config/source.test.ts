import { EventEmitter } from 'node:events';
import { writeFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { fileSource } from '../../src/config/source.js';
import { defer, tempFile } from '../support/cleanup.js';

vi.mock('node:fs/promises', { spy: true });
// As on a network mount, or with inotify's table full: no event ever comes.
vi.mock('chokidar', () => ({ watch: () => Object.assign(new EventEmitter(), { close: async () => {} }) }));

test('on a mount that hangs one look waits, and no other joins it; then the change is seen without an event', async () => {
  const file = tempFile('config.json', '{}');
  const changed = vi.fn();
  defer(await fileSource(file).watch(changed));
  const looks = [];
  stat.mockImplementation(() => new Promise((_, fail) => looks.push(fail)));
  await expect.poll(() => looks).toHaveLength(1);
  // Longer than the gap between two looks.
  await sleep(1200);
  expect(looks).toHaveLength(1);

  stat.mockRestore();
  looks[0](new Error('ESTALE'));
  await expect.poll(() => changed).toHaveBeenCalled();
  changed.mockClear();
  writeFileSync(file, '{"keys": []}');
  await expect.poll(() => changed).toHaveBeenCalled();
});
