import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { defer } from '../support/cleanup.js';
import { BUNDLED_MAIN, runWeir, startWeir } from '../support/weir.js';
import { template, withResources } from './support.js';

const OPTIONS = withResources(template('r', 5));

test('weir lease tries again when its first call breaks', async () => {
  const weir = await startWeir('', OPTIONS);
  let connections = 0;
  const proxy = net.createServer((socket) => {
    socket.on('error', () => {});
    if (connections++ === 0) socket.once('data', () => socket.destroy());
    else socket.pipe(net.connect(weir.port, weir.host).on('error', () => {})).pipe(socket);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  defer(() => proxy.close());
  expect(await runWeir(`lease r --server 127.0.0.1:${proxy.address().port} --hold-seconds 3`)).toEqual({
    code: 0,
    stdout: 'r: 1 of 1 wanted\n',
    stderr: '',
  });
});

test('weir lease names the scheme to write when it and the server differ about TLS', async (context) => {
  const certificate = await makeCertificate(context);
  const [secure, plain] = await Promise.all([startWeir('', { ...certificate, ...OPTIONS }), startWeir()]);
  const lease = (server) => runWeir(`lease r --server ${server} --tls-ca-file ${certificate.cert}`);
  const results = await Promise.all(
    [`127.0.0.1:${secure.port}`, `https://127.0.0.1:${plain.port}`].map(lease),
  );
  expect(results).toMatchObject([
    { code: 1, stderr: expect.stringContaining('write --server with https://') },
    { code: 1, stderr: expect.stringContaining('write --server with http://') },
  ]);
});

test('weir lease releases even if its signal comes twice, as it does under npx', async () => {
  const weir = await startWeir('', OPTIONS);
  let signalled = false;
  const proxy = net.createServer((socket) => {
    const upstream = net.connect(weir.port, weir.host).on('error', () => {});
    upstream.pipe(socket.on('error', () => {}));
    socket.on('data', (chunk) => {
      if (chunk.includes('/v1/capacity/release')) signalled = child.kill('SIGINT');
      upstream.write(chunk);
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  defer(() => proxy.close());
  const child = spawn(
    process.execPath,
    [BUNDLED_MAIN, 'lease', 'r', '--server', `127.0.0.1:${proxy.address().port}`],
    { env: {} },
  );
  defer(() => child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  child.kill('SIGINT');
  expect([await once(child, 'exit'), signalled]).toEqual([[0, null], true]);
});
