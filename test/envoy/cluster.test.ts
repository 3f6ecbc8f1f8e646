import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { listOf, settled } from '../cluster/traffic.js';
import { tempFile } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { envoyClient, yearly } from './support.js';

const LIMIT = 10;
const ROOMY = 4e9;
const RULES = `domain: shop
descriptors:
  - { key: user, ${yearly(LIMIT)} }
  - { key: all, ${yearly(ROOMY)} }
`;

test('three instances grant exactly the limit through a rolling restart', async () => {
  const { start } = await listOf(3, `--envoy-config ${tempFile('shop.yaml', RULES)}`);
  const instances = await times(3, start);
  await settled(instances);
  const clientOf = (weir) => envoyClient(weir, { 'grpc.use_local_subchannel_pool': 1 });
  const clients = instances.map(clientOf);
  const [grants, failures, calls] = [[], [], new Set()];
  let [sent, running] = [0, true];

  async function call(ask, user) {
    const { overall_code, statuses } = await ask([`user=${user}`, `all=${sent++ % 6}`]);
    if (overall_code === 'OK') grants.push(user);
    return statuses;
  }
  // New users keep coming, so that some reach their limit during every move, and old ones keep asking.
  const users = () => 1 + Math.floor(sent / 30);
  const load = times(4, async () => {
    while (running) {
      const ask = clients[sent % 3] ?? clients.find(Boolean);
      const answer = call(ask, sent % 2 ? users() - 1 : (sent * 7) % users()).catch((error) =>
        failures.push(error.message),
      );
      calls.add(answer);
      await answer;
      calls.delete(answer);
      await sleep(4);
    }
  });
  const goOn = (until = sent + 60) => expect.poll(() => sent, { timeout: 20_000 }).toBeGreaterThan(until);

  try {
    for (const index of [0, 1, 2]) {
      await goOn();
      clients[index] = undefined;
      await Promise.all(calls);
      expect(await instances[index].stop('SIGTERM')).toBe(0);
      instances[index] = await start(index);
      await expect
        .poll(async () => (await instances[index].get('/healthcheck')).status, { timeout: 20_000 })
        .toBe(200);
      clients[index] = clientOf(instances[index]);
    }
    await goOn();
  } finally {
    running = false;
    await load;
  }

  const everyone = users();
  for (let user = 0; user < everyone; user++) await times(LIMIT, (index) => call(clients[index % 3], user));
  expect(failures).toEqual([]);
  expect(countOf(Object.values(countOf(grants)))).toEqual({ [LIMIT]: everyone });
  const { statuses } = await clients[0]([0, 1, 2, 3, 4, 5].map((value) => `all=${value}`));
  expect(statuses.reduce((used, status) => used + ROOMY - status.limit_remaining, 0)).toBe(sent + 6);
});
