import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HTTP2_PREFACE } from '../../src/transport/detect.js';
import { StreamRequest } from '../../src/transport/http2/node-streams.js';
import { conversation } from '../http2/conversations.js';
import { connect, data, frame, Heard, headers, requestFields } from '../http2/wire.js';
import { defer } from '../support/cleanup.js';
import { pieces, runs } from './mutate.js';

const LONG = 120_000 * Number(process.env.FUZZ_SCALE ?? 1);
const cuts = fc.array(fc.nat(), { maxLength: 30 });

const anyFrame = fc
  .tuple(
    fc.nat(10),
    fc.constantFrom(0, 1, 4, 5, 8, 0x20, 0x2d, 0xff),
    fc.constantFrom(0, 1, 1, 2, 3, 5, 13),
    fc.oneof(...[0, 4, 5, 6, 8].map((n) => fc.uint8Array({ minLength: n, maxLength: n })), fc.uint8Array()),
  )
  .map((parts) => frame(...parts));

/** A conversation with a few frames added, dropped, repeated or changed in one byte. */
const damaged = fc
  .tuple(conversation, fc.array(fc.tuple(fc.nat(3), fc.nat(), fc.nat(), anyFrame), { maxLength: 3 }))
  .map(([{ frames }, edits]) => {
    const all = frames.map((each) => Buffer.from(each));
    for (const [kind, place, number, extra] of edits) {
      const at = all.length - 1 - (place % all.length);
      if (kind === 0) all.splice(at, 0, extra);
      else if (kind === 1) all.splice(at, 0, all[at]);
      else if (kind === 2 && at > 0) all.splice(at, 1);
      else all[at][(number >>> 8) % all[at].length] = number;
    }
    return Buffer.concat(all);
  });

test(
  'damaged frames do the same however they are split, break nothing, and leave no stream behind',
  async () => {
    const outcomeOf = async (chunks) => {
      const seen = [];
      const serve = (stream) => {
        const note = { id: stream.id, head: { ...stream.head.headers() }, body: '' };
        seen.push(note);
        stream.receiver = {
          onData(bytes, start, end, last) {
            note.body += bytes.toString('latin1', start, end);
            if (last) stream.responder.respond(stream, 200, [], note.body);
            return true;
          },
          onClose: () => Object.assign(note, { closed: true }),
        };
      };
      const { send, host, faults } = connect({ serve });
      const { errors, answers } = await send(chunks, null);
      expect([faults, host.streamsLeft, seen.every(({ closed }) => closed)]).toEqual([[], 10_000, true]);
      return { seen, errors, bodies: [...answers].map(([id, { body }]) => [id, body]) };
    };
    const kinds = new Set();
    const property = fc.asyncProperty(damaged, cuts, async (bytes, at) => {
      const whole = await outcomeOf([bytes]);
      expect(await outcomeOf(pieces(bytes, at))).toEqual(whole);
      kinds.add(whole.errors[0]?.replace(/ \d+/, '') ?? 'none');
    });
    await fc.assert(property, runs(1000));
    const wanted = ['protocol', 'frameSize', 'compression'].map((code) => `connection: ${code}`);
    expect([...kinds]).toEqual(expect.arrayContaining(['none', 'stream: protocol', ...wanted]));
  },
  LONG,
);

/** What a handler was given. */
async function described(method, path, fields, body) {
  const named = Object.entries(fields).filter(([name]) => name[0] !== ':' && name !== 'host');
  return JSON.stringify([method, path, named.sort(), Buffer.concat(await body.toArray()).toString()]);
}

async function startReference() {
  const server = http2.createServer().on('stream', (stream, fields) => {
    const body = stream.on('error', () => {}).pipe(new PassThrough());
    described(fields[':method'], fields[':path'], fields, body).then((text) => {
      if (stream.destroyed || stream.closed) return;
      stream.respond();
      stream.end(text);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(() => server.close());
  return () => {
    const heard = new Heard();
    const socket = net.connect({ host: '127.0.0.1', port: server.address().port, noDelay: true });
    socket.on('data', (chunk) => heard.add(chunk)).write(HTTP2_PREFACE);
    return { heard, socket, send: (chunks) => socket.write(Buffer.concat(chunks)) };
  };
}

function startOwn() {
  const serve = (stream) => {
    const request = new StreamRequest(stream);
    described(request.method, request.url, request.headers, request).then(
      (text) => stream.responder.respond(stream, 200, [], text),
      () => {},
    );
  };
  return connect({ serve });
}

const ODD_FIELDS = [
  ...[':method', ':path', ':scheme', ':status', ':other'].map((name) => [name, '/']),
  // Weir takes an authority with any visible characters, and node:http2 does not.
  [':authority', 'a b'],
  ...['connection', 'keep-alive', 'upgrade', 'transfer-encoding', 'te', 'X-Upper'].map((name) => [name, 'x']),
  ...['0', '3', '4', '03', '-1', '', '3, 3'].map((length) => ['content-length', length]),
  ['te', 'trailers'],
  ['x-empty', ''],
  ["x-!#$%&'*+.^_`|~", '\xff'],
];

/** A request that may be malformed, on a stream after all others. */
const oddRequest = fc
  .tuple(
    fc.constantFrom('/', '/', '/', '/', '', 'x', '*'),
    fc.nat(15),
    fc.array(fc.tuple(fc.constantFrom(...ODD_FIELDS), fc.nat(12)), { maxLength: 2 }),
  )
  .map(([path, left, added]) => {
    const fields = requestFields(path).filter((_, i) => i !== left);
    for (const [field, at] of added) fields.splice(at, 0, field);
    return [headers(99, fields, false), data(99, 'abc', true)];
  });

test(
  'handlers get what they get from node:http2, and the same requests are refused',
  async () => {
    const connectToReference = await startReference();
    const outcomeOf = async ({ heard, socket, send }, chunks, count, odd) => {
      const answered = () => [...heard.answers.values()].filter(({ ended }) => ended).length;
      const until = async (wanted) => {
        while (answered() < wanted && heard.errors.length === 0) await turn();
      };
      await until(count, send(chunks));
      expect(heard.errors).toEqual([]);
      await until(count + 1, send(odd));
      socket.destroy();
      return Object.fromEntries([...heard.answers].map(([id, { body }]) => [id, body]));
    };
    const refused = [0, 0];
    const property = fc.asyncProperty(
      conversation,
      cuts,
      oddRequest,
      async ({ requests, frames }, at, odd) => {
        const chunks = pieces(Buffer.concat(frames), at);
        const own = await outcomeOf(startOwn(), chunks, requests.length, odd);
        expect(own).toEqual(await outcomeOf(connectToReference(), chunks, requests.length, odd));
        refused[Number(own[99] === undefined)]++;
      },
    );
    await fc.assert(property, runs(400));
    expect(Math.min(...refused)).toBeGreaterThan(30);
  },
  LONG,
);
