import { describe, expect, test } from 'vitest';
import { Flag, Frame, MAX_WINDOW, Setting } from '../../src/transport/http2/protocol.js';
import {
  block,
  connect,
  data,
  frame,
  headers,
  opening,
  ping,
  request,
  requestFields,
  reset,
  settings,
  uint32,
  widen,
} from './wire.js';

const GOOD = block(requestFields());
const WHOLE = Flag.endHeaders | Flag.endStream;
const without = (name) => requestFields().filter(([known]) => known !== name);
const window = (size) => settings([Setting.initialWindowSize, size]);

test.each([
  ['an even stream', request(2), 'protocol'],
  ['a stream number that goes down', [request(5), request(3)], 'protocol'],
  ['DATA on stream 0', data(0, 'x'), 'protocol'],
  ['DATA before its stream', data(1, 'x'), 'protocol'],
  ['a reset before its stream', reset(1), 'protocol'],
  ['more padding than room', frame(Frame.headers, WHOLE | Flag.padded, 1, [200], GOOD), 'protocol'],
  ['no room for the length of padding', [opening(1), frame(Frame.data, Flag.padded, 1)], 'frameSize'],
  ['a frame inside a header block', [frame(Frame.headers, 0, 1, GOOD), ping()], 'protocol'],
  ['CONTINUATION alone', frame(Frame.continuation, Flag.endHeaders, 1, GOOD), 'protocol'],
  ['a push', frame(Frame.pushPromise, Flag.endHeaders, 1, uint32(2)), 'protocol'],
  ['the start of a frame that is too long', data(1, 'x'.repeat(16_385)).subarray(0, 9), 'frameSize'],
  ['a short PING', ping('1'), 'frameSize'],
  ['a setting out of range', settings([Setting.maxFrameSize, 100]), 'protocol'],
  ['a window that grows by 0', widen(0, 0), 'protocol'],
  ['a window that grows too large', widen(0, MAX_WINDOW), 'flowControl'],
  [
    'a setting that makes one too large',
    [window(0), opening(1), widen(1, MAX_WINDOW), window(1)],
    'flowControl',
  ],
  ['an index past the table', frame(Frame.headers, WHOLE, 1, [0xbe]), 'compression'],
  ['a table that is too large', frame(Frame.headers, WHOLE, 1, [0x3f, 0xe2, 0x1f]), 'compression'],
  ['a resize after a field', frame(Frame.headers, WHOLE, 1, GOOD, [0x20]), 'compression'],
  ['an endless number', frame(Frame.headers, WHOLE, 1, Array(20).fill(0xff)), 'compression'],
  ['a fault in a handler', request(1, '/fault'), 'internal'],
])('%s ends the connection, and frees its streams', async (_, frames, code) => {
  const { send, socket, host, faults } = connect();
  expect((await send(settings(), frames, request(101))).errors).toEqual([`connection: ${code}`]);
  expect([socket.writableEnded, host.streamsLeft]).toEqual([true, 10_000]);
  expect(faults).toHaveLength(code === 'internal' ? 1 : 0);
});

test.each([
  ...[':method', ':scheme', ':path', ':authority'].map((name) => [
    `no ${name}`,
    headers(1, without(name)),
    'protocol',
  ]),
  ['two paths', request(1, '/', [':path', '/']), 'protocol'],
  ['a pseudo-header after a field', headers(1, [['a', 'b'], ...requestFields()]), 'protocol'],
  ['a status', request(1, '/', [':status', '200']), 'protocol'],
  ['a capital in a name', request(1, '/', ['Name', 'x']), 'protocol'],
  ['a line break in a value', request(1, '/', ['name', 'a\r\nb']), 'protocol'],
  ['a space in the path', request(1, '/a b'), 'protocol'],
  ['a field of HTTP/1.1', request(1, '/', ['transfer-encoding', 'chunked']), 'protocol'],
  ['a length and no body', request(1, '/', ['content-length', '1']), 'protocol'],
  [
    'a body past its length',
    [opening(1, '/', ['content-length', '1']), data(1, 'xx'), data(1, 'x', true)],
    'protocol',
  ],
  ['trailers that do not end it', [opening(1), headers(1, [['a', 'b']], false)], 'protocol'],
  ['a pseudo-header in trailers', [opening(1), headers(1, [[':path', '/']])], 'protocol'],
  [
    'a stream that depends on itself',
    frame(Frame.headers, WHOLE | Flag.priority, 1, uint32(1), [0], GOOD),
    'protocol',
  ],
  ['DATA after the end', [request(1, '/hold'), data(1, 'x')], 'streamClosed'],
  ['DATA past the window', [opening(1, '/hold'), Array(17).fill(data(1, 'x'.repeat(16_384)))], 'flowControl'],
  ['a window that grows too large', [opening(1), widen(1, MAX_WINDOW)], 'flowControl'],
])('%s ends only its stream', async (_, frames, code) => {
  const heard = await connect().send(settings(), frames, opening(3), data(3, 'next', true));
  expect([heard.errors, [...heard.answers.keys()]]).toEqual([[`stream 1: ${code}`], [3]]);
  expect(heard.answers.get(3)).toMatchObject({ body: 'next', ended: true });
});

test('a connection must begin with SETTINGS', async () => {
  expect((await connect().send(ping())).errors).toEqual(['connection: protocol']);
});

describe('flow control', () => {
  test("an answer keeps to its stream's window, which settings can make negative", async () => {
    const { send } = connect();
    const sent = async (...frames) => (await send(frames)).answers.get(1).body.length;
    expect(await sent(window(10), request(1, '/bytes/100'))).toBe(10);
    expect(await sent(window(5), widen(1, 5))).toBe(10);
    expect(await sent(widen(1, 7))).toBe(17);
    expect(await sent(window(1000))).toBe(100);
  });

  test("long answers take turns at the connection's window", async () => {
    const { send } = connect();
    await send(window(MAX_WINDOW), request(1, '/bytes/65535'));
    await send(request(3, '/bytes/500000'), request(5, '/bytes/500000'));
    const { answers } = await send(widen(0, 4 * 16_384));
    expect([3, 5].map((id) => answers.get(id).body.length)).toEqual([32_768, 32_768]);
    await send(widen(0, 1_000_000));
    for (const id of [3, 5])
      expect(answers.get(id)).toMatchObject({ body: 'x'.repeat(500_000), ended: true });
  });

  test('a body that is read is given more window, and one that is not read is not', async () => {
    const { send, heard } = connect();
    await send(settings(), opening(1), opening(3, '/hold'));
    for (let i = 0; i < 12; i++) await send([1, 3].map((id) => data(id, 'x'.repeat(16_384))));
    await send(frame(Frame.data, Flag.padded, 3, [1, 0]));
    expect(heard.of(Frame.windowUpdate).map(({ id }) => id)).toEqual([0, 1]);
  });

  test('a header block that is too long for one frame goes on in the next', async () => {
    const long = 'v'.repeat(40_000);
    const serve = (stream) => stream.responder.respond(stream, 200, ['X-Long', long], '');
    const heard = await connect({ serve }).send(settings(), request(1));
    expect(heard.answers.get(1)).toMatchObject({ fields: { 'x-long': long }, ended: true });
    expect(heard.of(Frame.continuation)).toHaveLength(2);
  });
});

test('a stop serves the streams that cross its GOAWAY, refuses later ones, and ends with the last answer', async () => {
  const { send, connection, heard, socket } = connect();
  await send(settings(), opening(1));
  connection.warn();
  await send();
  await send(opening(3), ping(heard.of(Frame.ping)[0].payload, Flag.ack), request(5), data(1, 'a', true));
  expect(heard.of(Frame.goAway).map(({ payload }) => payload.readUInt32BE(0))).toEqual([2 ** 31 - 1, 3]);
  expect([heard.errors.at(-1), socket.writableEnded]).toEqual(['stream 5: refusedStream', false]);
  await send(data(3, 'b', true));
  expect([...heard.answers.values()].map(({ body }) => body)).toEqual(['a', 'b']);
  expect(socket.writableEnded).toBe(true);
});
