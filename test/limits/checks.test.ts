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

test.each([
  ['fails', 'openCheck', [{ key: 'k', limits: [] }]],
  ['succeeds', 'closeCheck', null],
  ['is lost', undefined, [{ key: 'k', limits: [] }]],
])('a finish that is sent again waits for the first, which %s', async (_, ending, handedOver) => {
  const line = new Timeline();
  const { handlers } = new CheckHandlers({ budgets: line.budgets, schedule: line.alarms, clock: line.clock });
  const check = { keys: [{ key: 'k', limits: [] }], lifeMillis: 60_000 };
  handlers.openCheck('id', check, line.time);
  const [first, second] = [1, 2].map(() => handlers.closeCheck('id', { claim: true }, line.time));
  expect(await Promise.race([second, first])).toEqual(check.keys);
  if (ending) handlers[ending]('id', ending === 'openCheck' ? check : null, line.time);
  else line.pass(10_000);
  expect(await second).toEqual(handedOver);
});
