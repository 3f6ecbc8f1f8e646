// Asks for what an open status page and Prometheus ask for, the scrape fifteen times as often as is usual.
// Arguments: the instance's URL, and seconds.

import { setTimeout as sleep } from 'node:timers/promises';

const [url, seconds] = process.argv.slice(2);
const PATHS = [
  '/v1/status',
  '/v1/cluster',
  '/v1/explain?key=key-1',
  '/v1/resources?limit=50',
  '/v1/projects?limit=6',
  '/metrics',
];

async function ask(path: string): Promise<void> {
  const response = await fetch(url + path);
  const text = await response.text();
  if (!response.ok) throw new Error(`${path} failed: ${text}`);
}

for (const path of ['/', '/v1/config']) await ask(path);
for (let round = 0; round < Number(seconds); round++) await Promise.all([sleep(1000), ...PATHS.map(ask)]);
