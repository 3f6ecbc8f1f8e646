import { expect, test } from 'vitest';
import { Flag, Frame, Setting } from '../../src/transport/http2/protocol.js';
import {
  block,
  connect,
  data,
  frame,
  opening,
  ping,
  request,
  requestFields,
  reset,
  settings,
  text,
  uint32,
  widen,
} from './wire.js';

const CALM = 'connection: enhanceYourCalm';
const SHUT = settings([Setting.initialWindowSize, 0]);

/** The frames for this many new streams, as one chunk. */
const repeated = (count, make, first = 3) =>
  Buffer.concat(Array.from({ length: count }, (_, i) => make(first + 2 * i)).flat());

test.each([
  ['resets', 4096, (id) => [request(id, '/hold'), reset(id)]],
  ['resets that it provokes', 4096, (id) => [opening(id, '/hold'), widen(id, 0)]],
  ['requests that are not valid', 4096, (id) => request(id, '')],
  ['PINGs', 9900, () => ping()],
  ['SETTINGS', 99, () => settings()],
  ['PRIORITY frames', 9900, (id) => frame(Frame.priority, 0, id, uint32(0), [1])],
  ['empty DATA frames', 9900, () => data(1, '')],
  ['WINDOW_UPDATEs', 9900, () => widen(0, 1)],
  ['unknown frames', 9900, () => frame(99, 0, 0)],
])('a client may send a burst of %s, and more as time passes, but no flood', async (_, burst, make) => {
  const { send, tick, host } = connect();
  expect((await send(settings(), opening(1), repeated(burst, make))).errors).not.toContain(CALM);
  await tick(1);
  expect((await send(repeated(10, make, 20_001))).errors).not.toContain(CALM);
  expect((await send(repeated(1000, make, 30_001))).errors.at(-1)).toBe(CALM);
  expect(host.streamsLeft).toBe(10_000);
});

test('a client that works may ping and cancel in step with its answers, without end', async () => {
  const work = (id) => [
    request(2 * id - 1, '/bytes/0'),
    ping(),
    widen(0, 1),
    request(2 * id + 1, '/hold'),
    reset(2 * id + 1),
  ];
  const { errors, answers } = await connect().send(settings(), repeated(6000, work));
  expect([errors, answers.size]).toEqual([[], 6000]);
});

test.each([
  ['empty', 32, ''],
  ['full', 5, 'x'.repeat(16_384)],
])('%s CONTINUATION frames do not go on for ever', async (_, count, payload) => {
  const parts = Array(count).fill(frame(Frame.continuation, 0, 1, payload));
  expect((await connect().send(settings(), frame(Frame.headers, 0, 1), parts)).errors).toEqual([CALM]);
});

test('a short block that decodes to a huge list is not kept, and the table stays right', async () => {
  const heads = [];
  const { send } = connect({ serve: ({ head }) => heads.push(head) });
  const whole = (id, ...parts) =>
    frame(Frame.headers, Flag.endHeaders | Flag.endStream, id, block(requestFields()), ...parts);
  const add = (name, value) => [0x40, ...text(name), ...text(value)];
  await send(
    settings(),
    whole(1, add('big', 'x'.repeat(4000)), Array(10_000).fill(0xbe), add('a', 'b')),
    whole(3, [0xbe]),
  );
  expect(heads.map((head) => head.tooLarge)).toEqual([true, false]);
  expect(heads[0].headers().big.length).toBeLessThan(16_384);
  expect({ ...heads[1].headers() }).toEqual({ a: 'b', host: 'x' });
});

test.each([
  ['on a connection', 10_000, 2048, '/hold'],
  ['on a thread', 5, 5, '/hold'],
  ['with answers that wait for a window', 10_000, 9, '/bytes/4000000'],
])('past the bound %s, streams are refused until one closes', async (_, streamsLeft, room, path) => {
  const { send } = connect({ streamsLeft });
  const { errors } = await send(
    SHUT,
    repeated(room + 1, (id) => request(id, path), 1),
    reset(1),
    request(9001),
  );
  expect(errors).toEqual([`stream ${2 * room + 1}: refusedStream`]);
});

test('long answers to streams that were all let in first are dropped past 64 MiB, and short ones are not', async () => {
  const streams = [];
  const { send } = connect({ serve: (stream) => streams.push(stream) });
  await send(
    SHUT,
    repeated(19, (id) => request(id), 1),
  );
  const long = Buffer.alloc(2 ** 22);
  for (const stream of streams) stream.responder.respond(stream, 200, [], stream.id < 37 ? long : 'short');
  expect((await send()).errors).toEqual(['stream 35: enhanceYourCalm']);
});

test('a window that never opens ends its stream while others move, and else the connection', async () => {
  const { send, tick, heard } = connect();
  await send(SHUT, request(1, '/bytes/100'), request(3, '/bytes/100'));
  await tick(3);
  await send(widen(3, 1));
  expect((await tick(2)).errors).toEqual([]);
  await tick(1);
  expect(heard.errors).toEqual(['stream 1: cancel']);
  expect((await tick(3)).errors.at(-1)).toBe(CALM);
});

test('an answer that is not read does not cost a waiter on its connection its place', async () => {
  const { send, tick, host } = connect();
  await send(SHUT, request(1, '/hold'), request(3, '/bytes/100'));
  expect([(await tick(8)).errors, host.streamsLeft]).toEqual([['stream 3: cancel'], 9999]);
});

test.each(['onWaiting', 'onClose'])("a fault in a handler's %s stays within its connection", async (name) => {
  const fault = () => {
    throw new Error('a fault');
  };
  const serve = (stream) => Object.assign(stream, { receiver: { onClose() {}, [name]: fault } });
  const { send, tick, socket, host, faults } = connect({ serve });
  await send(settings(), opening(1), opening(3));
  await tick(1);
  await send(null);
  expect([faults[0], host.streamsLeft, socket.writableEnded]).toEqual(['a fault', 10_000, true]);
});

test.each([
  ['SETTINGS', []],
  ['a frame', [settings(), ping().subarray(0, 12)]],
  ['a header block', [settings(), frame(Frame.headers, 0, 1)]],
])('%s must arrive in time, and then the socket is closed whatever the client does', async (_, start) => {
  const { send, tick, socket } = connect();
  await send(start);
  expect((await tick(3)).errors).toEqual([]);
  expect((await tick(1)).errors).toEqual([CALM]);
  await tick(2);
  expect(socket.destroyed).toBe(true);
});

test('a client that does not read is not read from, until it does', async () => {
  const client = connect();
  client.reading = false;
  await client.send(settings([Setting.initialWindowSize, 2 ** 30]), widen(0, 2 ** 30));
  for (let i = 0; i < 100; i++) await client.send(request(2 * i + 1, '/bytes/5000'));
  expect([client.socket.isPaused(), client.socket.readableLength > 0]).toEqual([true, true]);
  client.read();
  expect((await client.send()).answers.size).toBe(100);
});
