import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { json } from 'node:stream/consumers';
import tls from 'node:tls';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { defer } from '../support/cleanup.js';
import { startEtcd, startMember } from '../support/etcd.js';
import { freePort, launchWeir } from '../support/weir.js';
import { ask, template, withResources } from './support.js';

const CONFIG = withResources(template('r', 5));
const PASSWORD = 'p%ss:wörd';
const granted = (weir) => expect.poll(async () => (await ask(weir, 'a', 'r', 9)).capacity);
const login = (user, password = PASSWORD) => ({
  ...CONFIG,
  env: { ETCD_USER: user, ETCD_PASSWORD: password },
});

/** Gives each user a role with one permission, and returns what turns authentication on. */
async function addUsers({ url }, permissions, tlsOptions) {
  const post = async (path, fields = {}) => {
    const request = (tlsOptions ? https : http).request(`${url}/v3/auth/${path}`, {
      method: 'POST',
      ...tlsOptions,
    });
    const [answer] = await once(request.end(JSON.stringify(fields)), 'response');
    expect(await json(answer)).not.toHaveProperty('error');
  };
  await post('user/add', { name: 'root', password: PASSWORD });
  await post('user/grant', { user: 'root', role: 'root' });
  for (const [name, permission] of Object.entries(permissions)) {
    const [type, prefix] = permission.split(' ');
    const perm = {
      permType: type.toUpperCase(),
      key: btoa(prefix),
      range_end: btoa(prefix.replace(/\/$/, '0')),
    };
    await post('user/add', { name, password: PASSWORD });
    await post('role/add', { name });
    await post('role/grant', { name, perm });
    await post('user/grant', { user: name, role: name });
  }
  return () => post('enable');
}

test('a password login with a role limited to the members works, and a refusal is called one', async (context) => {
  const etcd = await startEtcd(context, { flags: { 'bcrypt-cost': 4 } });
  const enable = await addUsers(etcd, {
    weir: 'readwrite /weir/members/',
    reader: 'read /weir/members/',
    other: 'readwrite /other/',
  });
  const early = await startMember(etcd, '', login('weir'));
  await granted(early).toBe(5);
  await enable();

  const refused = (args, options, reason) => expect(startMember(etcd, args, options)).rejects.toThrow(reason);
  await Promise.all([
    refused('', CONFIG, /etcd refused this instance .*; set ETCD_USER and ETCD_PASSWORD/),
    refused('', login('weir', 'wrong'), /etcd refused the user "weir" .*; check ETCD_USER/),
    refused('', login('other'), /etcd refused the user "other" .*readwrite on the prefix \/weir\/members\//),
    refused('-c etcd:/weir/config', login('weir'), /weir: etcd refused .*read on \/weir\/config/),
    refused('', login('weir', ''), /needs both ETCD_USER and ETCD_PASSWORD/),
  ]);

  // A restart of etcd ends every token.
  await etcd.kill();
  await etcd.start();
  const [late, reader] = await Promise.all(
    ['weir', 'reader'].map((user) => startMember(etcd, '', login(user))),
  );
  await expect.poll(() => reader.lines.join()).toMatch(/etcd refused the user .*readwrite on the prefix/);
  const members = async (weir) => (await weir.get('/v1/cluster')).json.members.map(({ url }) => url).sort();
  await expect.poll(() => members(early)).toEqual([early.url, late.url].sort());
  expect(await early.stop('SIGINT')).toBe(0);
  expect(early.lines.join()).not.toMatch(/Could not leave|wörd/);
  await expect.poll(() => members(late)).toEqual([late.url]);
  await granted(late).toBe(5);
});

test("by IP address over TLS, a certificate's name may be the user, and a bad certificate is named", async (context) => {
  const [certificate, other] = await Promise.all([makeCertificate(context), makeCertificate(context)]);
  const { cert, key } = certificate;
  const etcd = await startEtcd(context, { certificate, flags: { 'bcrypt-cost': 4 } });
  const admin = { ca: certificate.ca, cert: certificate.ca, key: readFileSync(key) };
  await (await addUsers(etcd, { 'weir-test': 'readwrite /weir/members/' }, admin))();
  const own = `--etcd-cert-file ${cert} --etcd-key-file ${key}`;
  const [weir] = await Promise.all([
    startMember(etcd, `--etcd-ca-file ${cert} ${own}`, CONFIG),
    expect(startMember(etcd, `--etcd-ca-file ${other.cert} ${own}`)).rejects.toThrow(
      /certificate is not trusted/,
    ),
    expect(startMember(etcd, `--etcd-ca-file ${cert}`)).rejects.toThrow(/etcd refused the TLS connection/),
  ]);
  await granted(weir).toBe(5);
  expect(weir.stderr).toBe('');
});

// Node 26 throws where an address is given as the server's name; earlier versions send it.
test.for([
  ['etcd', (at, port) => `-p ${port} --etcd-endpoints https://${at}`],
  ['a peer', (at, port) => `-p ${port} -i https://${at},https://127.0.0.1:${port}`],
  ['a parent', (at) => `--parent https://${at}`],
  ['Redis', (at) => `--redis-url rediss://${at}`],
  ['the daemon', (at) => `lease r --server https://${at}`],
])('a TLS connection to %s names a host, and never an address', async ([, argsFor], context) => {
  const { cert, key } = await makeCertificate(context);
  const secureContext = tls.createSecureContext({ cert: readFileSync(cert), key: readFileSync(key) });
  const nameSentTo = async (host) => {
    let name;
    const server = tls.createServer({
      cert: readFileSync(cert),
      key: readFileSync(key),
      SNICallback(given, done) {
        name = given;
        done(null, secureContext);
      },
    });
    server.on('secureConnection', (socket) => server.emit('tried', socket.destroy()));
    server.on('tlsClientError', () => server.emit('tried'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    defer(() => void server.close());
    const tried = once(server, 'tried');
    const { child, listening } = launchWeir(argsFor(`${host}:${server.address().port}`, await freePort()));
    listening.then((weir) => ask(weir, 'a', 'r', 1)).catch(() => {});
    await tried;
    child.kill('SIGKILL');
    return name;
  };
  expect(await Promise.all(['127.0.0.1', 'localhost'].map(nameSentTo))).toEqual([undefined, 'localhost']);
});
