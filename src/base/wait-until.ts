import { setTimeout as sleep } from 'node:timers/promises';
import { monotonicNow } from './clock.js';

const POLL_MILLIS = 10;

/** Resolves once `isDone` holds, or `millis` have passed. */
export async function waitUntil(isDone: () => boolean, millis: number): Promise<void> {
  const deadline = monotonicNow() + millis;
  while (!isDone() && monotonicNow() < deadline) await sleep(POLL_MILLIS);
}
