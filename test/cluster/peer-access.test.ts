import { expect, test } from 'vitest';
import { packTake, TAKE_CELLS } from '../../src/actors/mail/batch.js';
import { plainTake } from '../../src/limits/verdict.js';
import { encodeFrame } from '../../src/routing/peers/frames.js';
import { PEER_PREFACE, prove } from '../../src/routing/peers/protocol.js';
import { makeCertificate } from '../support/certificates.js';
import { rawSocket, times } from '../support/http.js';
import { freePort, keyOwnedBy, startCluster, startWeir } from '../support/weir.js';

/** Speaks the peer protocol as a client of the test's own, and sends one take whatever it is told. */
async function takeOverLink(weir, key, { localAddress, secret, greet = true, cost = 1 }) {
  const raw = await rawSocket(weir, { localAddress });
  raw.socket.write(PEER_PREFACE);
  await expect.poll(() => raw.text).toContain('challenge');
  const [, challenge] = /"challenge":"(\w+)"/.exec(raw.text);
  if (greet) {
    raw.socket.write(
      encodeFrame(0, { from: weir.url, challenge: 'c', proof: prove(secret, 'forwarder', challenge) }),
    );
    await expect.poll(() => raw.text).toMatch(/fingerprint|refused/);
  }
  const cells = new Float64Array(TAKE_CELLS);
  packTake(cells, 0, 0, plainTake(key, cost));
  raw.socket.write(encodeFrame(0, { keys: key }, cells));
  await expect.poll(() => raw.socket.destroyed || raw.text.includes('results')).toBe(true);
  raw.socket.destroy();
  return raw.text.includes('results');
}

test('with no secret, only listed addresses may use the link', async () => {
  const [weir] = await startCluster(2);
  const key = await keyOwnedBy(weir);
  expect(await takeOverLink(weir, key, { localAddress: '127.0.0.9' })).toBe(false);
  expect(await takeOverLink(weir, key, { localAddress: '127.0.0.9', greet: false })).toBe(false);
  expect(await takeOverLink(weir, key, { cost: -5 })).toBe(false);
  expect((await weir.get(`/debug/${key}`)).status).toBe(404);
  expect(await takeOverLink(weir, key, {})).toBe(true);
});

test('with a secret, only its holders may, from any address', async () => {
  const headers = { authorization: 'Bearer t' };
  const [weir, other] = await startCluster(2, '--cluster-secret s3cret --auth-enabled --auth-tokens t');
  const key = await keyOwnedBy(weir, weir, { headers });
  for (const secret of [undefined, 'guess']) expect(await takeOverLink(weir, key, { secret })).toBe(false);
  expect(await takeOverLink(weir, key, { secret: 's3cret', localAddress: '127.0.0.9' })).toBe(true);
  expect((await other.take(key, { headers })).status).toBe(200);
  expect(weir.lines.join()).not.toContain('s3cret');
});

test('a single instance has no peer link', async () => {
  const raw = await rawSocket(await startWeir());
  raw.socket.write(PEER_PREFACE);
  await raw.closed;
  expect(raw.text).toMatch(/^HTTP\/1.1 400/);
});

test('https peers are verified', async (context) => {
  const [trusted, other] = [await makeCertificate(context), await makeCertificate(context)];
  const ports = await times(2, freePort);
  const urls = ports.map((port) => `https://127.0.0.1:${port}`);
  const start = (i, TLS_CA_FILE) =>
    startWeir(`-p ${ports[i]} -i ${urls}`, { ca: trusted.ca, env: { ...trusted.env, TLS_CA_FILE } });
  const [trusting, doubting] = await Promise.all([start(0, trusted.cert), start(1, other.cert)]);
  const key = await keyOwnedBy(doubting);
  await expect.poll(async () => (await trusting.take(key)).status).toBe(200);
  await expect
    .poll(async () => (await doubting.get('/v1/cluster')).json.members[0].error)
    .toMatch(/certificate/);
  expect((await doubting.take(await keyOwnedBy(trusting))).status).toBe(502);
});
