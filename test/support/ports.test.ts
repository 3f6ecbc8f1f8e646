import { expect, test } from 'vitest';
import { freePort } from './weir.js';

test('a port that is not yet in use is not handed out again', async () => {
  const ports = new Set();
  for (let i = 0; i < 800; i++) ports.add(await freePort());
  expect(ports.size).toBe(800);
});
