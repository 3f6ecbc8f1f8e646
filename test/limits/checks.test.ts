import { expect, test } from 'vitest';
import { CheckHandlers } from '../../src/actors/checks/handlers.js';
import { Timeline } from '../support/timeline.js';

test('a finish that failed keeps its check for the retry, though another has taken its place in the bound', () => {
  const { budgets, alarms, time } = new Timeline({ maxHolds: 1 });
  const { openCheck, closeCheck } = new CheckHandlers({ budgets, schedule: alarms }).handlers;
  const open = (id, more) =>
    openCheck(id, { keys: [{ key: 'k', limits: [], ...more }], lifeMillis: 1000 }, time);
  open('finishing');
  closeCheck('finishing');
  open('new');
  open('finishing', { failedAt: time.wall });
  expect(() => open('another')).toThrow('--max-holds');
  expect(closeCheck('finishing')).toHaveLength(1);
});
