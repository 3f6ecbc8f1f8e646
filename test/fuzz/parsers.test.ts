import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { packTake, TAKE_CELLS } from '../../src/actors/mail/batch.js';
import { Inbox } from '../../src/actors/mail/inbox.js';
import { unframe } from '../../src/api/grpc-framing.js';
import { itemsSchema, scanItems } from '../../src/api/rate/batch-items.js';
import { Failure } from '../../src/base/failure.js';
import { globMatcher, isWellFormedGlob } from '../../src/config/glob.js';
import { parseConfig } from '../../src/config/parse.js';
import { parseRequestId, requestId } from '../../src/limits/request-id.js';
import { plainTake } from '../../src/limits/verdict.js';
import { Outbox } from '../../src/routing/outbox.js';
import { answersIn, encodeFrame, FrameReader, requestsIn } from '../../src/routing/peers/frames.js';
import { Undelivered } from '../../src/routing/undelivered.js';
import { grpcFrame } from '../support/grpc.js';
import { countOf, times } from '../support/http.js';
import { Timeline } from '../support/timeline.js';
import { mutated, pieces, runs } from './mutate.js';

test('gRPC framing gives the one message or a status', async () => {
  const bodies = mutated(grpcFrame('a message'), grpcFrame(gzipSync('a message'), 1));
  const property = fc.asyncProperty(
    bodies,
    fc.constantFrom(undefined, 'gzip', 'zstd'),
    async (body, encoding) => {
      const result = await unframe(body, encoding).catch((error) => error);
      if (result instanceof Error) expect(result).toBeInstanceOf(Failure);
      else if (body[0] === 0) expect(grpcFrame(result)).toEqual(body);
      else expect([encoding, body.readUInt32BE(1)]).toEqual(['gzip', body.length - 5]);
    },
  );
  await fc.assert(property, runs(2000));
});

test.each([
  ['is stated', []],
  ['is hidden by an empty last part', [gzipSync('')]],
])('messages that are being unpacked hold at most 64 MiB, if their length %s', async (_, more) => {
  const body = grpcFrame(Buffer.concat([gzipSync(Buffer.alloc(4 * 1024 * 1024)), ...more]), 1);
  const outcome = () =>
    unframe(body, 'gzip').then(
      ({ length }) => length,
      ({ kind }) => kind,
    );
  expect(countOf(await times(20, outcome))).toEqual({ 4194304: 16, unavailable: 4 });
});

test('peer frames read the same however they are split, and whatever passes is safe to act on', () => {
  const cells = new Float64Array(TAKE_CELLS);
  packTake(cells, 0, 3, plainTake('key', 2));
  const frames = [
    encodeFrame(1, { keys: 'key', calls: [{ id: 1, after: 0, operation: 'tally' }] }, cells),
    encodeFrame(2, { results: [{ id: 0, failure: { kind: 'internal' } }] }, new Float64Array(12)),
  ];
  const read = (chunks) => {
    const [reader, seen] = [new FrameReader(), []];
    try {
      for (const chunk of chunks) for (const frame of reader.read(chunk)) seen.push(frame);
    } catch {
      seen.push('refused');
    }
    return seen;
  };
  const unless = (parse, frame) => {
    try {
      return parse(frame);
    } catch (error) {
      expect(error.message).toMatch(/is malformed$/);
    }
  };
  const property = fc.property(
    mutated(...frames, Buffer.concat(frames)),
    fc.array(fc.nat(), { maxLength: 5 }),
    (bytes, cuts) => {
      const whole = read([bytes]);
      expect(read(pieces(bytes, cuts))).toEqual(whole);
      for (const frame of whole.filter((item) => item !== 'refused')) {
        const line = new Timeline({ maxRequests: 5 });
        const keys = line.keyHandlers();
        const recipient = {
          take: (take, reply) => keys.take(take, line.time, reply),
          call: async () => null,
        };
        const [requests, answers] = [unless(requestsIn, frame), unless(answersIn, frame)];
        if (requests)
          new Inbox(
            recipient,
            ({ verdicts }) => expect([...verdicts.subarray(1)].every(Number.isFinite)).toBe(true) ?? true,
          ).receive(requests);
        const outbox = new Outbox(1, new Undelivered());
        outbox.take(plainTake('key'), () => {});
        outbox.call('reset', 'key', null).catch(() => {});
        if (answers) outbox.receive(answers);
        expect(outbox.unanswered).toBeGreaterThanOrEqual(0);
      }
    },
  );
  fc.assert(property, runs(1500));
});

test('an id reads back as it was made, and no altered id releases anything', () => {
  const parts = fc.record({
    serial: fc.nat(2 ** 48 - 1),
    at: fc.nat(2 ** 48 - 1),
    cost: fc.nat(1e9),
    check: fc.nat(2 ** 30 - 1),
    suffix: fc.constantFrom('', '--5', '~tokens~4000', '--0~a~1~b-c~1000000000'),
  });
  fc.assert(
    fc.property(parts, (given) => void expect(parseRequestId(requestId(given))).toMatchObject(given)),
    runs(500),
  );

  const line = new Timeline();
  const keys = line.keyHandlers();
  const ids = [];
  for (let i = 0; i < 50; i++)
    keys.take(plainTake('key'), line.time, (verdict) => ids.push(requestId(verdict)));
  const release = (id) => keys.handlers.release('key', { id, unused: false }, line.time);
  const altered = mutated(...ids)
    .map(String)
    .filter((id) => !ids.includes(id));
  fc.assert(
    fc.property(altered, (id) => void expect(release(id)).toMatch(/^ignored: /)),
    runs(5000),
  );
  expect(release(ids[0])).toBe('released');
});

test('whatever the batch scanner accepts, it reads as JSON.parse and the schema do', () => {
  const bodies = mutated(
    '[{"key":"a"},{"key":"é]","cost":12}]',
    '[{"key": "a", "cost": 1}, {"key": "b\\"c"}]',
  ).map(String);
  let accepted = 0;
  const property = fc.property(bodies, (text) => {
    const items = scanItems(text);
    if (items === undefined) return;
    accepted++;
    expect(items).toEqual(itemsSchema.parse(JSON.parse(text)));
  });
  fc.assert(property, runs(10_000));
  expect(accepted).toBeGreaterThan(500);
});

test('any glob is refused or matches, and one without a class matches as a naive expression does', () => {
  const text = (letters, maxLength) =>
    fc.array(fc.constantFrom(...letters), { maxLength }).map((list) => list.join(''));
  const property = fc.property(text('aab/***??[]^-\\.(é🔑', 8), text('aaab/.(é🔑-\n', 5), (glob, name) => {
    const matched = isWellFormedGlob(glob) ? globMatcher(glob)(name) : undefined;
    const parts = { '*': '[^/]*', '?': '[^/]' };
    const source = [...glob]
      .map((letter) => parts[letter] ?? `\\u{${letter.codePointAt(0).toString(16)}}`)
      .join('');
    if (/[[\\]/.test(glob)) expect([true, false, undefined]).toContain(matched);
    else expect(matched).toBe(new RegExp(`^${source}$`, 'u').test(name));
  });
  fc.assert(property, runs(5000));
  expect(globMatcher(`${'*a'.repeat(100)}b`)('a'.repeat(1024))).toBe(false);
});

test('a damaged config is read, or refused with its name', async () => {
  const json =
    '{"keys": [{"key_pattern": "^a(b|c)*", "key_pattern_is_regex": true, "window_millis": "50"}], "limits": [{"id": "a", "type": 2, "rate": 1, "refresh": 1}]}';
  const yaml =
    'keys:\n  - &a {key_pattern: a}\n  - <<: *a\nresources:\n  - identifier_glob: "a[b-c]*"\n    capacity: 5\n    algorithm: {kind: 3, lease_length: 9, refresh_interval: 3}\n';
  const property = fc.asyncProperty(
    mutated(json, yaml, Buffer.from(`\ufeff${json}`, 'utf16le')),
    async (bytes) => {
      const result = await parseConfig(bytes, 'config').catch((error) => error);
      expect(
        result instanceof Error ? [result instanceof Failure, result.message.slice(0, 7)] : [true, 'config:'],
      ).toEqual([true, 'config:']);
    },
  );
  await fc.assert(property, runs(1000));
});
