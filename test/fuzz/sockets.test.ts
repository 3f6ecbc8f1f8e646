import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeFrame } from '../../src/routing/peers/frames.js';
import { PEER_PREFACE } from '../../src/routing/peers/protocol.js';
import { HTTP2_PREFACE } from '../../src/transport/detect.js';
import { startCapped } from '../overload/support.js';
import { rawSocket } from '../support/http.js';
import { freePort, HOUR, startWeir } from '../support/weir.js';
import { mutated, pieces, runs } from './mutate.js';

const cuts = fc.array(fc.nat(), { maxLength: 4 });
const LONG = 120_000 * Number(process.env.FUZZ_SCALE ?? 1);

/** Sends the pieces, stops sending, and returns all that comes back before the daemon closes or patience ends; nothing after a reset. */
async function send(weir, chunks, patienceMillis) {
  const raw = await rawSocket(weir);
  for (const chunk of chunks) await turn(raw.socket.write(chunk));
  raw.socket.end();
  const reset = await Promise.race([raw.closed, ...(patienceMillis ? [sleep(patienceMillis)] : [])]);
  // A refusal that comes while pieces are still on their way ends in a reset, which may overtake its text.
  return reset ? undefined : raw.text;
}

test(
  'a damaged request gets from the fast lane what it gets from the Hono lane',
  async () => {
    const [fast, hono] = await Promise.all(
      ['fast', 'echo'].map((type) => startWeir(`-m 1000000 -w ${HOUR} -s ${type}`)),
    );
    const requests = mutated(
      'POST /rate/key?cost=2&peek=0 HTTP/1.1\r\nHost: localhost\r\nContent-Length: 0\r\n\r\n',
      'GET /rate/a%20b HTTP/1.1\r\nHost: x\r\nConnection: keep-alive\r\nX-Correlation-ID: 1\r\n\r\n',
      'GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n',
    );
    // A refusal behind other answers is left out when the client has stopped sending by the time that it is due.
    const gist = (text) =>
      text
        .split(/(?=HTTP\/1\.1 \d{3} )/)
        .filter((answer, index) => index === 0 || !/^HTTP\/1\.1 4.*Connection: close.*"error"/s.test(answer))
        .map((answer) =>
          answer
            .toLowerCase()
            .match(/^http\/1\.1 \d+|ratelimit-limit: \d+|content-length: \d+/g)
            ?.sort(),
        );
    const property = fc.asyncProperty(requests, cuts, async (bytes, at) => {
      const [given, wanted] = await Promise.all([fast, hono].map((weir) => send(weir, pieces(bytes, at))));
      fc.pre(given !== undefined && wanted !== undefined);
      expect(gist(given)).toEqual(gist(wanted));
    });
    await fc.assert(property, runs(1500));
    expect([fast.stderr, hono.stderr]).toEqual(['', '']);
  },
  LONG,
);

test(
  'damaged prefaces and greetings end in a closed connection, and the daemon serves on',
  async () => {
    const [port, absent] = [await freePort(), await freePort()];
    const instanceUrls = `http://127.0.0.1:${port},http://127.0.0.1:${absent}`;
    const weir = await startCapped(
      { port, instanceUrls, onOwnerDown: 'local' },
      { timeouts: { request: 30_000, idle: 60_000, stalled: 1000, tick: 50 } },
    );
    const settingsAndRequest = Buffer.from(
      '000000040000000000' + '000006010500000001' + '828684010178',
      'hex',
    );
    const greeting = encodeFrame(0, { from: weir.url, challenge: 'c', proof: '' });
    const openings = mutated(
      Buffer.concat([Buffer.from(HTTP2_PREFACE), settingsAndRequest]),
      Buffer.concat([Buffer.from(PEER_PREFACE), greeting, encodeFrame(0, {})]),
    );
    const kinds = new Set();
    await fc.assert(
      fc.asyncProperty(openings, cuts, async (bytes, at) => {
        const text = (await send(weir, pieces(bytes, at), 20)) ?? '';
        kinds.add(
          text.includes('challenge')
            ? 'peer'
            : text.startsWith('HTTP')
              ? 'http1'
              : text[3] === '\x04'
                ? 'http2'
                : 'none',
        );
      }),
      runs(800),
    );
    expect([...kinds].sort()).toEqual(['http1', 'http2', 'none', 'peer']);
    await expect.poll(async () => (await weir.get('/metrics')).text).toMatch(/^weir_connections 1$/m);
    expect([(await weir.take('k')).status, weir.stderr]).toEqual([200, '']);
  },
  LONG,
);
