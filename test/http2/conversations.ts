import fc from 'fast-check';
import { Flag, Frame, Setting } from '../../src/transport/http2/protocol.js';
import { frame, integer, ping, requestFields, settings, text, uint32, widen } from './wire.js';

// Valid conversations, in all the forms that the protocol allows for the same requests.

const value = fc.oneof(
  fc.stringMatching(/^[!-~]([ -~]{0,30}[!-~])?$/),
  fc.constantFrom('same', 'é', 'v'.repeat(900)),
);
const fields = fc.array(
  fc.tuple(fc.constantFrom('x-a', 'x-b', 'x-rate-key', 'cookie', 'authorization'), value),
  { maxLength: 6 },
);
const padding = fc.option(fc.nat(255), { nil: undefined, freq: 2 });

const request = fc.record({
  method: fc.constantFrom('POST', 'PUT'),
  path: fc.stringMatching(/^\/p[\w/?%=&]{0,20}$/),
  fields,
  body: fc.array(fc.tuple(fc.oneof(fc.string(), fc.constant('b'.repeat(900))), padding), { maxLength: 3 }),
  declaresLength: fc.boolean(),
  trailers: fc.option(fields, { nil: undefined, freq: 2 }),
  padding,
  prioritised: fc.boolean(),
  tableSize: fc.option(fc.constantFrom(0, 60, 300, 4096), { nil: undefined, freq: 2 }),
});

const ASIDES = [
  ping(),
  widen(0, 10),
  frame(77, 0xff, 0, 'unknown'),
  frame(Frame.priority, 0, 999, uint32(0), [9]),
  settings([Setting.headerTableSize, 0]),
  settings([Setting.headerTableSize, 100], [99, 1]),
];

/** Writes header blocks with a plain list for the table. `choose(n)` picks one of n ways. */
function blockWriter(choose) {
  const table = [];
  let capacity = 4096;
  const evict = () => {
    while (table.reduce((sum, field) => sum + field.join('').length + 32, 0) > capacity) table.pop();
  };
  const write = ([name, given]) => {
    const whole = table.findIndex((field) => field[0] === name && field[1] === given);
    if (whole >= 0 && choose(4) > 0) return integer(0x80, 127, 62 + whole);
    const named = table.findIndex((field) => field[0] === name);
    const [pattern, mask] = [
      [0x40, 63],
      [0x40, 63],
      [0, 15],
      [0x10, 15],
    ][choose(4)];
    if (pattern === 0x40) evict(table.unshift([name, given]));
    return [...(named < 0 ? [pattern, ...text(name)] : integer(pattern, mask, 62 + named)), ...text(given)];
  };
  return (list, tableSize) => {
    capacity = tableSize ?? capacity;
    evict();
    return [...(tableSize === undefined ? [] : integer(0x20, 31, tableSize)), ...list.flatMap(write)];
  };
}

function padded(type, flags, id, length, ...parts) {
  if (length === undefined) return frame(type, flags, id, ...parts);
  return frame(type, flags | Flag.padded, id, [length], ...parts, Buffer.alloc(length));
}

/** The steps of one stream. Each makes its frames when its turn comes, as the table depends on the order. */
function stepsOf(given, id, writeBlock, choose) {
  const { method, path, body, trailers } = given;
  const headers = (list, last, priority) => () => {
    const bytes = writeBlock(list, given.tableSize);
    const cuts = [
      0,
      ...Array.from({ length: choose(3) }, () => choose(bytes.length + 1)).sort((a, b) => a - b),
    ];
    return cuts.map((cut, i) => {
      const [part, ends] = [bytes.slice(cut, cuts[i + 1]), i === cuts.length - 1 ? Flag.endHeaders : 0];
      if (i > 0) return frame(Frame.continuation, ends, id, part);
      const flags = ends | (last ? Flag.endStream : 0) | (priority ? Flag.priority : 0);
      return padded(Frame.headers, flags, id, given.padding, priority ? [...uint32(0), 15] : [], part);
    });
  };
  const length = given.declaresLength
    ? [['content-length', `${body.map(([part]) => part).join('').length}`]]
    : [];
  const head = [...requestFields(path, method), ...given.fields, ...length];
  const ends = (i) => (i === body.length - 1 && !trailers ? Flag.endStream : 0);
  return [
    headers(head, body.length === 0 && !trailers, given.prioritised),
    ...body.map(([part, pad], i) => () => [padded(Frame.data, ends(i), id, pad, part)]),
    ...(trailers ? [headers(trailers, true, false)] : []),
  ];
}

/** `{ requests, frames }`: the requests are on streams 1, 3, 5 and so on, with their frames interleaved. */
export const conversation = fc
  .tuple(
    fc.array(request, { minLength: 1, maxLength: 6 }),
    fc.array(fc.nat(), { minLength: 50, maxLength: 50 }),
  )
  .map(([requests, dice]) => {
    let thrown = 0;
    const choose = (count) => (dice[thrown++ % dice.length] + thrown) % count;
    const writeBlock = blockWriter(choose);
    const waiting = requests.map((each, i) => stepsOf(each, 2 * i + 1, writeBlock, choose));
    const frames = [settings(), frame(Frame.settings, Flag.ack, 0)];
    for (let open = []; open.length + waiting.length > 0; open = open.filter((steps) => steps.length > 0)) {
      const at = choose(open.length + Math.min(1, waiting.length));
      if (at === open.length) open.push(waiting.shift());
      frames.push(...open[at].shift()());
      if (choose(4) === 0) frames.push(ASIDES[choose(ASIDES.length)]);
    }
    return { requests, frames };
  });
