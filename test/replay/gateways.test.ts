import { existsSync, readFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { GATEWAYS, startGateway } from '../clients/gateways.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { runWeir } from '../support/weir.js';

const [HOURLY, EACH_SECOND] = ['127.0.0.2', '127.0.0.3'];
const CONFIG = {
  keys: [
    { match: `ip:${HOURLY}`, limits: ['20/h'] },
    { match: `ip:${EACH_SECOND}`, limits: ['3/s'] },
  ],
};

const LOGGING = {
  nginx: (log) => ['location / {', `access_log ${log};\nlocation / {`],
  caddy: (log) => ['route {', `log {\noutput file ${log}\n}\nroute {`],
};

const statusFrom = (localAddress, { port }) =>
  new Promise((resolve, reject) => {
    const options = { host: '127.0.0.1', port, localAddress, agent: false };
    http.get(options, (response) => resolve(response.resume().statusCode)).on('error', reject);
  });

test.for(Object.keys(LOGGING))('the log that %s writes replays as Weir decided', async (name, context) => {
  const [log, config] = [join(tempDir(), 'access.log'), tempFile('config.json', CONFIG)];
  const kind = GATEWAYS.find((each) => each.name === name);
  const { gateway } = await startGateway(context, kind, `-c ${config}`, [LOGGING[name](log)]);
  const answers = { [HOURLY]: [], [EACH_SECOND]: [] };
  const count = (address, status) => answers[address].filter((each) => each === status).length;
  // Until the limit of a second has been used up four times.
  while (count(EACH_SECOND, 200) < 12) {
    for (const address of [HOURLY, EACH_SECOND])
      answers[address].push(...(await times(6, () => statusFrom(address, gateway))));
    await sleep(100);
  }
  const requests = answers[HOURLY].length + answers[EACH_SECOND].length;
  await expect.poll(() => existsSync(log) && readFileSync(log, 'utf8').split('\n').length - 1).toBe(requests);

  const report = JSON.parse((await runWeir(['replay', log, '-c', config, '--json'])).stdout);
  const refused = (address) => report.most_refused.find(({ key }) => key === `ip:${address}`).refused;
  expect(report).toMatchObject({
    requests,
    skipped: 0,
    refused_in_log: count(HOURLY, 429) + count(EACH_SECOND, 429),
  });
  expect(refused(HOURLY)).toBe(count(HOURLY, 429));
  // A time that is cut to the second, or a little off, can add or lose the last window.
  expect(Math.abs(refused(EACH_SECOND) - count(EACH_SECOND, 429))).toBeLessThanOrEqual(3);
});
