import { expect, test } from 'vitest';
import { LeaseClient } from '../../src/client/index.js';
import { startApp } from '../docs/programs.js';
import { defer, tempDir, tempFile } from '../support/cleanup.js';
import { need } from '../support/services.js';
import { freePort, HOUR, startWeir } from '../support/weir.js';
import { clientOf } from './support.js';

const KEYS = [
  'a/b',
  'a//b/',
  '..',
  '../healthz',
  '-',
  'ip:2001:db8::/64',
  'a%2Fb?c#d&e+f',
  'é 😀\n\\',
  'a\0b',
];

test('behind nginx at /weir/, which decodes and tidies paths, every call works with any key', async (context) => {
  const nginx = need(context, 'nginx');
  const resources = [
    {
      identifier_glob: 'db/*',
      capacity: 10,
      algorithm: {
        kind: 'FAIR_SHARE',
        lease_length: 60,
        refresh_interval: 10,
        learning_mode_duration: 0,
        parameters: [{ name: 'backoff_factor', value: 0.5 }],
      },
    },
  ];
  const [dir, port, weir] = [
    tempDir(),
    await freePort(),
    await startWeir(`-m 3 -w ${HOUR}`, { config: { resources } }),
  ];
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${dir}/${kind};`,
  );
  const config = `daemon off; master_process off; pid ${dir}/pid; error_log stderr; events {}
    http { access_log off; ${paths.join(' ')}
      server { listen 127.0.0.1:${port}; location /weir/ { proxy_pass ${weir.url}/; } } }`;
  const url = `${(await startApp(port, nginx, ['-e', 'stderr', '-c', tempFile('nginx.conf', config)])).url}/weir/`;
  const [client, direct] = [clientOf({ url }), clientOf(weir)];

  for (const key of KEYS) {
    const first = await client.wait(key, { cost: 2 });
    expect(await direct.peek(key), key).toMatchObject({ remaining: 1 });
    expect([await client.release(key, first.id), await client.release(key, first.id)], key).toEqual([
      true,
      false,
    ]);
    expect(await client.settle(await client.take(key), { cost: 3 }), key).toBe(true);
    await client.reset(key);
    expect(await direct.peek(key), key).toMatchObject({ remaining: 3 });
    await client.override(key, { deny: true, for: '1h' });
    expect(await direct.peek(key), key).toMatchObject({ reason: 'denied' });
    await client.override(key, null);
    await client.pause(key, HOUR);
    expect(await direct.peek(key), key).toMatchObject({ reason: 'paused' });
  }

  const leases = new LeaseClient({ url, timeoutMillis: 20_000 });
  defer(() => leases.close());
  const resource = leases.resource('db/main', { wants: 10 });
  await resource.ready();
  await resource.reportOverload();
  expect((await weir.get('/v1/resources/db%2Fmain')).json.capacity).toBe(5);
});
