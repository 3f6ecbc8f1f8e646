import { Duplex } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { Http2Connection } from '../../src/transport/http2/connection.js';
import { HpackDecoder } from '../../src/transport/http2/hpack/decoder.js';
import { StreamRequest } from '../../src/transport/http2/node-streams.js';
import { ErrorCode, Flag, Frame } from '../../src/transport/http2/protocol.js';

// A client that writes and reads bare frames, and a connection for it that needs no socket.

export const uint32 = (value) => [value >>> 24, value >>> 16, value >>> 8, value].map((byte) => byte & 255);

export function frame(type, flags, id, ...parts) {
  const payload = Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
  return Buffer.concat([
    Buffer.from([...uint32(payload.length).slice(1), type, flags, ...uint32(id)]),
    payload,
  ]);
}

/** An HPACK integer. */
export function integer(pattern, mask, value) {
  if (value < mask) return [pattern | value];
  const bytes = [pattern | mask];
  let rest = value - mask;
  for (; rest >= 128; rest >>>= 7) bytes.push(128 | (rest & 127));
  return [...bytes, rest];
}

export const text = (value) => [...integer(0, 127, value.length), ...Buffer.from(value, 'latin1')];
/** A header block that uses no table. */
export const block = (fields) => fields.flatMap(([name, value]) => [0, ...text(name), ...text(value)]);
export const requestFields = (path = '/', method = 'POST') =>
  Object.entries({ ':method': method, ':scheme': 'http', ':authority': 'x', ':path': path });

export const headers = (id, fields, last = true) =>
  frame(Frame.headers, Flag.endHeaders | (last ? Flag.endStream : 0), id, block(fields));
export const request = (id, path, ...more) => headers(id, [...requestFields(path), ...more]);
export const opening = (id, path, ...more) => headers(id, [...requestFields(path), ...more], false);
export const data = (id, bytes, last = false) => frame(Frame.data, last ? Flag.endStream : 0, id, bytes);
export const reset = (id) => frame(Frame.reset, 0, id, uint32(ErrorCode.cancel));
export const widen = (id, increment) => frame(Frame.windowUpdate, 0, id, uint32(increment));
export const ping = (payload = '12345678', flags = 0) => frame(Frame.ping, flags, 0, payload);
export const settings = (...pairs) =>
  frame(Frame.settings, 0, 0, ...pairs.map(([setting, value]) => [0, setting, ...uint32(value)]));

const nameOf = (table, number) => Object.keys(table).find((name) => table[name] === number);

/** What a server has sent: its frames, each stream's answer, and its errors in words. */
export class Heard {
  frames = [];
  answers = new Map();
  errors = [];
  #rest = Buffer.alloc(0);
  #block = [];
  #decoder = new HpackDecoder();

  add(chunk) {
    let bytes = Buffer.concat([this.#rest, chunk]);
    while (bytes.length >= 9 && bytes.length >= 9 + bytes.readUIntBE(0, 3)) {
      const payload = bytes.subarray(9, 9 + bytes.readUIntBE(0, 3));
      this.#note({ type: bytes[3], flags: bytes[4], id: bytes.readUInt32BE(5), payload });
      bytes = bytes.subarray(9 + payload.length);
    }
    this.#rest = bytes;
  }

  of(type) {
    return this.frames.filter((each) => each.type === type);
  }

  #note({ type, flags, id, payload }) {
    this.frames.push({ type, flags, id, payload });
    if (type === Frame.goAway) this.errors.push(`connection: ${nameOf(ErrorCode, payload.readUInt32BE(4))}`);
    if (type === Frame.reset) this.errors.push(`stream ${id}: ${nameOf(ErrorCode, payload.readUInt32BE(0))}`);
    if (type > Frame.headers && type !== Frame.continuation) return;
    if (!this.answers.has(id)) this.answers.set(id, { fields: {}, body: '', ended: false });
    const answer = this.answers.get(id);
    answer.ended ||= (flags & Flag.endStream) !== 0;
    if (type === Frame.data) answer.body += payload.toString('latin1');
    else if (this.#block.push(payload) && flags & Flag.endHeaders) {
      const whole = Buffer.concat(this.#block.splice(0));
      const add = ({ name, value }) => Object.assign(answer.fields, { [name]: value });
      this.#decoder.decode(whole, 0, whole.length, { add });
    }
  }
}

export const TIMEOUTS = { request: 3000, idle: 10_000, stalled: 5000, tick: 1000 };

/** `/hold` is never answered, `/bytes/N` gets N bytes at once, and any other path gets its own body back. */
function serve(stream) {
  const { target } = stream.head;
  const answer = (body) => stream.responder.respond(stream, 200, ['X-Path', target], body);
  if (target === '/fault') throw new Error('a fault in a handler');
  if (target.startsWith('/bytes/')) return answer('x'.repeat(Number(target.slice(7))));
  const body = new StreamRequest(stream);
  if (target === '/hold') return;
  body.toArray().then(
    (chunks) => answer(Buffer.concat(chunks)),
    () => {},
  );
}

/** `send` resolves once the server has done all that it can. While `reading` is false, the client takes no bytes. */
export function connect(overrides) {
  const faults = [];
  const host = {
    timeouts: TIMEOUTS,
    streamsLeft: 10_000,
    serve,
    onFault: (error) => faults.push(error.message),
    ...overrides,
  };
  const heard = new Heard();
  let held;
  const socket = new Duplex({
    read() {},
    write(chunk, _, done) {
      held = () => done(void heard.add(chunk));
      if (client.reading) client.read();
    },
  });
  const client = {
    heard,
    host,
    faults,
    socket,
    reading: true,
    connection: new Http2Connection(socket, host),
    read() {
      const take = held;
      [client.reading, held] = [true, undefined];
      take?.();
    },
    async send(...chunks) {
      for (const chunk of chunks.flat(2)) socket.push(chunk);
      await turn();
      return heard;
    },
    async tick(count) {
      for (let i = 0; i < count; i++) await turn(client.connection.tick());
      return heard;
    },
  };
  return client;
}
