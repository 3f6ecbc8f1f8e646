import { expect, test } from 'vitest';
import { times } from '../support/http.js';
import {
  makeProject,
  namedState,
  openRequest,
  outcome,
  ROOMY,
  wallClock,
  YEARLY,
} from '../support/projects.js';
import { startWeir } from '../support/weir.js';

async function startAt(time, args = '', env = {}) {
  const clock = wallClock(time);
  return {
    clock,
    weir: await startWeir(args, {
      env: { ...clock.env, ...env },
      config: { limits: [{ ...YEARLY, period_bucket: 'MONTH' }] },
    }),
  };
}

test.each(['Pacific/Kiritimati', 'America/Los_Angeles'])(
  'under TZ=%s, cycles end in UTC and past ones are kept',
  async (TZ) => {
    const { clock, weir } = await startAt('2032-01-31T09:00:00Z', '', { TZ });
    const project = await makeProject(
      weir,
      { free_max: 5 },
      { cycle: { anchor: '2026-01-31T11:30:00+02:00' } },
    );
    const spendAt = async (time, cost) => {
      clock.set(time);
      const { json } = await project.spend({ cost });
      return json.error?.code ?? json.cycle.end;
    };
    expect(await spendAt('2032-01-31T09:29:59.999Z', 5)).toBe('2032-01-31T09:30:00Z');
    expect(await spendAt('2032-01-31T09:30:00Z', 4)).toBe('2032-02-29T09:30:00Z');
    expect(await spendAt('2032-02-29T09:29:59.999Z', 2)).toBe('quota_exceeded');
    expect(await spendAt('2032-02-29T09:30:00Z', 3)).toBe('2032-03-31T09:30:00Z');
    expect(await project.usage('?at=2032-02-15')).toMatchObject({ valid: 4, limited: 2 });
    expect(await project.usage('?from=2032-01-31&to=2032-02-29')).toMatchObject({
      valid: 12,
      days: [
        { date: '2032-01-31', valid: 9, over: 0, limited: 0 },
        { date: '2032-02-29', valid: 3, over: 0, limited: 2 },
      ],
    });
    await weir.delete(`${project.path}/usage`);
    expect(await project.usage('?from=2032-02-01')).toMatchObject({ valid: 0, limited: 2 });

    await (await openRequest(weir, 'k'))(900);
    clock.set('2032-02-29T23:59:59.999Z');
    expect((await namedState(weir, 'k')).allowed).toBe(false);
    clock.set('2032-03-01T00:00:00Z');
    expect(await namedState(weir, 'k')).toMatchObject({ allowed: true, used: '0' });
  },
);

test('a new cycle rule keeps the usage that falls within its present cycle', async () => {
  const { clock, weir } = await startAt('2031-05-02T12:00:00Z');
  const project = await makeProject(weir, { free_max: 10 }, { cycle: { every: 'day' } });
  await project.spend({ cost: 6 });
  clock.set('2031-05-03T12:00:00Z');
  await project.spend({ cost: 3 });
  const remaining = async (every) => {
    await weir.put(project.path, { ...project.terms, cycle: { every } });
    return (await project.spend()).json.remaining;
  };
  expect([await remaining('month'), await remaining('day')]).toEqual([0, 5]);
});

test('after a start with a clock far ahead, the true cycle still has its usage', async () => {
  const { clock, weir } = await startAt('2031-05-02T12:00:00Z');
  const project = await makeProject(weir, { free_max: 10, rate_limit: 10 }, { cycle: {} });
  await project.spend({ cost: 9 });
  clock.set('2040-01-01T00:00:00Z');
  await project.spend({ cost: 10 });
  await weir.stop();
  clock.set('2031-05-02T13:00:00Z');
  project.weir = await startWeir('', { env: clock.env, cwd: weir.cwd });
  expect([outcome(await project.spend()), outcome(await project.spend())]).toEqual([
    200,
    '429 quota_exceeded',
  ]);
});

test('idempotency keys are bounded, and forgotten after their time', async () => {
  const { clock, weir } = await startAt(
    '2031-05-02T12:00:00Z',
    '--max-idempotency-keys 2 --idempotency-millis 60000',
  );
  const project = await makeProject(weir, ROOMY, { cycle: {} });
  const outcomes = [];
  for (const once of ['a', 'b', 'c', 'a', undefined])
    outcomes.push(outcome(await project.spend({}, { once })));
  expect(outcomes).toEqual([200, 200, '503 too_many_idempotency_keys', 200, 200]);
  clock.set('2031-05-02T12:01:03Z');
  await times(2, () => project.spend({}, { once: 'a' }));
  expect((await project.usage()).valid).toBe(4);
});
