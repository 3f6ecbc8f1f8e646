import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { defer } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { freePort, HOUR, startWeir } from '../support/weir.js';

export const LIMIT = 10;
const OPEN_LIMIT = 1_000_000;
const OPEN_KEYS = Array.from({ length: 24 }, (_, index) => `open-${index}`);

/** Hourly limits: a small one by default, one that is never reached, one slot, and named limits. */
export const FLAGS = `-m ${LIMIT} -w ${HOUR} --shutdown-grace-millis 0`;
export const config = {
  keys: [
    { match: 'blocked-*', limits: ['1/h'], block_for: '1h' },
    { key_pattern: '^open-', key_pattern_is_regex: true, max_requests_per_window: OPEN_LIMIT },
    {
      key_pattern: '^slot-',
      key_pattern_is_regex: true,
      max_requests_per_window: OPEN_LIMIT,
      max_concurrent: 1,
      hold_millis: HOUR,
    },
  ],
  limits: [{ id: 'one', type: 'CONCURRENT', limit: 1, expires: 3600 }],
};

export const handOverOf = async (weir) => (await weir.get('/v1/cluster')).json.hand_over;

/** Waits until each instance has all its keys, with this many members that are not away. */
export async function settled(instances, count = instances.length) {
  const states = async () =>
    (await Promise.all(instances.map(handOverOf))).map(({ state, members = [], away = [] }) => [
      state,
      members.length - away.length,
    ]);
  await expect.poll(states, { timeout: 20_000 }).toEqual(instances.map(() => ['settled', count]));
}

/** Addresses for a cluster by list, and a way to start one of them with the first `size` as its list. */
export async function listOf(count, flags = '') {
  const ports = await times(count, freePort);
  const urls = ports.map((port) => `http://127.0.0.1:${port}`);
  const start = (index, { size = count, more = '', ...options } = {}) =>
    startWeir(`${FLAGS} -p ${ports[index]} -i ${urls.slice(0, size)} ${flags} ${more}`, {
      config,
      ...options,
    });
  return { urls, start };
}

/**
 * Takes from all sides without pause, and keeps what it is told. Keys with the small limit are made as it goes, so
 * that some fill up during every move, and all are asked for until the end.
 */
export class Traffic {
  instances = new Set();
  failures = [];
  limited = ['limited-0'];
  /** For each key, what remained after each grant. */
  grants = new Map();
  sent = 0;
  #busy = new Set();
  #running = true;
  #loops;

  constructor(instances) {
    for (const weir of instances) this.instances.add(weir);
    this.#loops = times(6, async () => {
      while (this.#running) await this.#next().then(() => sleep(4));
    });
    defer(() => this.stop());
  }

  get any() {
    return [...this.instances][0];
  }

  async add(starting) {
    const weir = await starting;
    await expect.poll(async () => (await weir.get('/readyz')).status).toBe(200);
    this.instances.add(weir);
    await this.goOn();
    return weir;
  }

  /** Takes an instance out of the load, as a load balancer would. */
  async remove(weir) {
    this.instances.delete(weir);
    await Promise.all([...this.#busy].filter((call) => call.weir === weir));
  }

  async stopCleanly(weir) {
    await this.remove(weir);
    expect([await weir.stop('SIGTERM'), weir.stderr]).toEqual([0, '']);
    await this.goOn();
  }

  /** Lets some more requests through. */
  async goOn(count = 100) {
    const until = this.sent + count;
    await expect.poll(() => this.sent, { timeout: 20_000 }).toBeGreaterThan(until);
  }

  async stop() {
    this.#running = false;
    await this.#loops;
  }

  /** Ends the load, and uses up the small limits. Returns the most that a key was granted. */
  async end() {
    await this.stop();
    for (const key of this.limited) while ((await this.#take(this.any, key)) === 200);
    return Math.max(...this.limited.map((key) => this.grants.get(key).length));
  }

  /** No request failed, and every grant was counted once, on top of all those before it. */
  async expectExact() {
    await this.end();
    expect(countOf(this.failures)).toEqual({});
    for (const [key, remaining] of this.grants) {
      const [limit, count] = OPEN_KEYS.includes(key) ? [OPEN_LIMIT, remaining.length] : [LIMIT, LIMIT];
      const expected = Array.from({ length: count }, (_, index) => limit - 1 - index);
      expect(
        remaining.toSorted((a, b) => b - a),
        key,
      ).toEqual(expected);
    }
  }

  async #next() {
    const turn = this.sent++;
    const pick = (list) => list[Math.floor(Math.random() * list.length)];
    if (turn % 40 === 0) this.limited.push(`limited-${this.limited.length}`);
    const key = pick([OPEN_KEYS, this.limited, this.limited.slice(-2)][turn % 3]);
    const weir = pick([...this.instances]);
    if (weir === undefined) return;
    const call = Object.assign(this.#take(weir, key), { weir });
    this.#busy.add(call);
    await call;
    this.#busy.delete(call);
  }

  async #take(weir, key) {
    const { status, headers } = await weir.take(key).catch(({ code }) => ({ status: code }));
    if (status === 200)
      this.grants.set(key, [...(this.grants.get(key) ?? []), Number(headers['x-ratelimit-remaining'])]);
    else if (status !== 429) this.failures.push(status);
    return status;
  }
}

/** Leaves every kind of state on keys all over the cluster. Returns the way to see that it is all still there. */
export async function leaveUnfinished(weir) {
  const begun = await times(8, async (i) => ({
    paused: await weir.put(`/v1/keys/paused-${i}/pause`, { for: '1h' }),
    denied: await weir.put(`/v1/keys/denied-${i}/override`, { for: '1h', deny: true }),
    blocked: await weir.statuses(`blocked-${i}`, 2),
    slot: (await weir.take(`slot-${i}`)).text,
    grant: (await weir.post('/v1/take', { keys: [`settled-${i}`], cost: LIMIT })).json.id,
    check: (await weir.post('/state/check', { [`checked-${i}`]: ['one'] })).json.request_id,
  }));
  return async (other) => {
    for (const [i, { slot, grant, check }] of begun.entries()) {
      for (const reason of ['paused', 'denied', 'blocked'])
        expect((await other.post('/v1/take', { keys: [`${reason}-${i}`] })).json.reason).toBe(reason);

      expect((await other.take(`slot-${i}`)).status).toBe(429);
      expect((await other.delete(`/rate/slot-${i}/${slot}`)).text).toBe('released');
      expect((await other.take(`slot-${i}`)).status).toBe(200);

      const settle = async () =>
        (await other.post('/v1/settle', { keys: [`settled-${i}`], id: grant, cost: LIMIT - 1 })).json.settled;
      expect([await settle(), await settle()]).toEqual([true, false]);
      expect(await other.statuses(`settled-${i}`, 2)).toEqual([200, 429]);

      const allowed = async () =>
        (await other.post('/state/check', { [`checked-${i}`]: ['one'] })).json.allowed;
      expect(await allowed()).toBe(false);
      expect((await other.post('/request/finish', { request_id: check })).status).toBe(200);
      expect(await allowed()).toBe(true);
    }
  };
}
