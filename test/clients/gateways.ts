import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import { defer, tempDir, tempFile } from '../support/cleanup.js';
import { Client, rawSocket } from '../support/http.js';
import { need } from '../support/services.js';
import { freePort, HOUR, ROOT, startWeir } from '../support/weir.js';

/** A shipped file with some of its text replaced. All of it must be there, or the file would point elsewhere. */
function shipped(path, changes) {
  return changes.reduce(
    (file, [from, to]) => {
      expect(file).toMatch(from);
      return file.replace(from, to);
    },
    readFileSync(join(ROOT, 'deploy', path), 'utf8'),
  );
}

export const GATEWAYS = [
  {
    name: 'nginx',
    failure: 500,
    withUploads: [['auth_request /_weir;', 'auth_request /_weir; client_max_body_size 3m;']],
    withToken: [
      '# proxy_set_header Authorization "Bearer <token>"',
      'proxy_set_header Authorization "Bearer secret"',
    ],
    args(dir, port, changes) {
      const site = shipped('nginx/weir.conf', [['listen 8000', `listen 127.0.0.1:${port}`], ...changes]);
      const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
        (kind) => `${kind}_temp_path ${dir}/${kind};`,
      );
      const main = `daemon off; master_process off; pid ${dir}/pid; error_log stderr; events {}
        http { access_log off; ${paths.join(' ')} ${site} }`;
      return ['-e', 'stderr', '-c', tempFile('nginx.conf', main)];
    },
  },
  {
    name: 'caddy',
    failure: 502,
    withToken: ['header_up -Authorization', 'header_up Authorization "Bearer {$WEIR_TOKEN}"'],
    args(_, port, changes) {
      const site = shipped('caddy/Caddyfile', [[':8000 {', `:${port} {\nbind 127.0.0.1`], ...changes]);
      return ['run', '--adapter', 'caddyfile', '--config', tempFile('Caddyfile', `{\nadmin off\n}\n${site}`)];
    },
  },
  {
    name: 'haproxy',
    failure: 503,
    withToken: ['# http-request set-header Authorization', 'http-request set-header Authorization'],
    args(_, port, changes) {
      const socket = ['abns@weir-gate', `abns@weir-gate-${process.pid}-${port}`];
      const script = tempFile('weir.lua', shipped('haproxy/weir.lua', [socket]));
      const own = [socket, ['/etc/haproxy/weir.lua', script], ['bind :8000', `bind 127.0.0.1:${port}`]];
      return ['-db', '-f', tempFile('haproxy.cfg', shipped('haproxy/haproxy.cfg', [...own, ...changes]))];
    },
  },
];

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(() => void server.close());
  return server.address().port;
}

/** The real proxy with its shipped file, a daemon with a limit of 2, and an app that echoes. */
export async function startGateway(context, { name, args }, flags = '', changes = [], counted = false) {
  const program = need(context, name);
  const [dir, port, weir] = [tempDir(), await freePort(), await startWeir(`-m 2 -w ${HOUR} ${flags}`)];
  const app = await listening(
    http
      .createServer(async (request, response) =>
        response.end(
          `${request.method} ${request.url} ${request.headers.authorization} ${await text(request)}`,
        ),
      )
      .on('upgrade', (_, socket) => {
        socket.write(
          'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: any\r\n\r\n',
        );
        socket.on('error', () => {}).pipe(socket);
      }),
  );
  const connections = { toWeir: 0 };
  const counter = await listening(
    net.createServer({ noDelay: true }, (socket) => {
      connections.toWeir++;
      pipeline(socket, net.connect({ host: weir.host, port: weir.port, noDelay: true }), socket, () => {});
    }),
  );
  const addresses = [
    ['127.0.0.1:8080', `127.0.0.1:${counted ? counter : weir.port}`],
    ['127.0.0.1:3000', `127.0.0.1:${app}`],
  ];
  const child = spawn(program, args(dir, port, [...addresses, ...changes]), {
    env: { HOME: dir, WEIR_TOKEN: 'secret' },
  });
  const errors = text(child.stderr);
  const gateway = new Client({ host: '127.0.0.1', port });
  defer(() => {
    gateway.closeConnections();
    return child.kill('SIGKILL') && once(child, 'exit');
  });
  const settled = () =>
    rawSocket(gateway).then(
      ({ socket }) => socket.destroy(),
      () => child.exitCode !== null,
    );
  await expect.poll(settled).toBeTruthy();
  if (child.exitCode !== null) throw new Error(await errors);
  return { gateway, weir, connections };
}
