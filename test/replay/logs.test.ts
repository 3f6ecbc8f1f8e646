import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { findZone } from '../../src/limits/time-zone.js';
import { jsonFormat } from '../../src/replay/log/json-lines.js';
import { LineSource } from '../../src/replay/log/lines.js';
import { inOrder } from '../../src/replay/log/merge.js';
import { LogReader } from '../../src/replay/log/reader.js';
import { RequestMaker } from '../../src/replay/log/requests.js';
import { Skipped } from '../../src/replay/log/skipped.js';
import { TimeReader } from '../../src/replay/log/times.js';
import { tempFile } from '../support/cleanup.js';

const TEN = Date.UTC(2024, 0, 31, 10);

/** Each request of a log as its seconds after ten o'clock, and its keys. */
async function read(content, options = {}) {
  const skipped = new Skipped();
  const source = new LineSource(tempFile('log', content), options.encoding);
  const requests = [];
  for await (const batch of new LogReader(source, new RequestMaker(options), skipped, options).batches())
    requests.push(...batch);
  return {
    requests,
    seen: requests.map(({ time, keys }) => `${(time - TEN) / 1000} ${keys.join(' ')}`),
    skipped: skipped.list().map(({ reason, samples }) => `${samples.map(({ line }) => line)}: ${reason}`),
    warnings: [...source.warnings],
  };
}

const combined = (start, rest = '"GET /a?b=1 HTTP/1.1" 200 5 "-" "curl/8"') =>
  `${start} [31/Jan/2024:11:00:01 +0100] ${rest}\n`;

describe('combined logs', () => {
  test.each([
    ['203.0.113.7 - -', 'ip:203.0.113.7'],
    ['203.0.113.7 - Ann Lee', 'ip:203.0.113.7'],
    ['example.com:443 203.0.113.7 - -', 'ip:203.0.113.7'],
    ['::ffff:203.0.113.7 - -', 'ip:203.0.113.7'],
    ['2001:DB8:0:1:2::7 - -', 'ip:2001:db8:0:1::/64'],
  ])('%s has the key that the middleware would write', async (start, key) => {
    expect((await read(combined(start))).seen).toEqual([`1 ${key}`]);
  });

  test('templates name fields, fall back, and may be several', async () => {
    const log =
      combined('10.0.0.1 - ann', '"POST /login?x HTTP/1.1" 429 5 "-" "a \\"b\\"" "198.51.100.1, 10.0.0.2"') +
      combined('10.0.0.1 - -', '"-" 400 0');
    expect(await read(log, { keys: ['user:{user}'] })).toMatchObject({
      seen: ['1 user:ann'],
      skipped: ['2: no user'],
    });
    const keys = ['user:{user}||ip:{ip}', '{method} {path}', 'all'];
    expect((await read(log, { keys })).seen).toEqual(['1 user:ann POST /login all', '1 ip:10.0.0.1 all']);
    const proxied = await read(log, { trustedProxies: ['10.0.0.0/8'] });
    expect(proxied.seen).toEqual(['1 ip:198.51.100.1', '1 ip:10.0.0.1']);
    expect(proxied.requests.map(({ wasRefused }) => wasRefused)).toEqual([true, false]);
    await expect(read(log, { keys: ['user:{user'] })).rejects.toThrow('fields in braces');
  });

  test('bad lines are counted by reason, with their numbers', async () => {
    const good = combined('10.0.0.1 - -');
    const log = `cut off\n${good}\n${combined('unix: - -')}${good.replace('31/Jan', '31/Feb')}${'x'.repeat(2 ** 21)}\n${good}`;
    expect(await read(log)).toMatchObject({
      seen: ['1 ip:10.0.0.1', '1 ip:10.0.0.1'],
      skipped: [
        '1: not in the combined format',
        '4: no key or address',
        '5: a time that cannot be read',
        '6: longer than 1 MiB',
      ],
    });
  });
});

describe('JSON lines', () => {
  test("Caddy's are timed from when the request began, and give its headers", async () => {
    const request = {
      remote_ip: '10.0.0.1',
      client_ip: '203.0.113.7',
      uri: '/a?b',
      headers: { 'X-Api-Key': ['k'] },
    };
    const line = JSON.stringify({
      ts: TEN / 1000 + 2.623,
      logger: 'http.log.access.log0',
      request,
      duration: 1.5,
    });
    const log = `{"ts":${TEN / 1000},"msg":"serving"}\n${line}`;
    expect(await read(log)).toMatchObject({
      seen: ['1.123 ip:203.0.113.7'],
      skipped: ['1: no key or address'],
    });
    expect((await read(log, { keys: ['{x-api-key} {path} {request.remote_ip}'] })).seen).toEqual([
      '1.123 k /a 10.0.0.1',
    ]);
  });

  test("Envoy's have a port after the address", async () => {
    const line = {
      start_time: '2024-01-31T10:00:01.250Z',
      duration: 900,
      downstream_remote_address: '[::1]:5000',
    };
    expect((await read(JSON.stringify(line))).seen).toEqual(['1.25 ip:::/64']);
  });

  test('ids that are too long for a number stay apart', async () => {
    const log = ['1', '2 '].map((end) => `{"time": ${TEN}, "key": 1234567890123456789${end}}`).join('\n');
    expect((await read(log)).seen).toEqual(['0 12345678901234567891', '0 12345678901234567892']);
  });

  test('a line is read the same whatever shapes came before it', () => {
    const wanted = ['time', 'ip', 'user', 'x-api-key'];
    const text = fc.string({ unit: fc.constantFrom(...'ab"\\{}[],: é'), maxLength: 3 });
    const value = fc.oneof(
      text,
      fc.nat(),
      fc.constant(null),
      fc.array(text, { maxLength: 2 }),
      fc.jsonValue({ maxDepth: 2 }),
    );
    const request = fc.record({
      remote_ip: value,
      client_ip: value,
      headers: fc.record({ 'X-Api-Key': value }),
    });
    const line = fc
      .record({ ts: value, other: value, request, user_id: value, user: value })
      .map(JSON.stringify);
    const property = fc.property(fc.array(line, { minLength: 30, maxLength: 30 }), (lines) => {
      const format = jsonFormat(wanted, []);
      const filled = ([values]) => values.map((each) => each || undefined);
      for (const each of [...lines, ...lines])
        expect(filled(format.read(each))).toEqual(filled(jsonFormat(wanted, []).read(each)));
    });
    fc.assert(property, { seed: 1, numRuns: 15 });
  });

  const objects = [1, 2].map((second) => ({
    time: TEN + second * 1000,
    key: 'zoë',
    more: [{ a: 1 }, { b: 2 }],
  }));
  const lines = objects.map((object) => JSON.stringify(object));
  test.each([
    ['an array', JSON.stringify(objects)],
    ['an indented array', JSON.stringify(objects, null, 2)],
    ['an array of lines', `[\n${lines.join(',\n')}\n]`],
    ['indented objects', objects.map((object) => JSON.stringify(object, null, '\t')).join('\n')],
    ['other names', lines.join('\n').replaceAll('"time"', '"@Timestamp"').replaceAll('"key"', '"Key "')],
    ['a comma too many', lines.join('\n').replace(/}$/, ',}')],
    ['comments', `// Exported\n${lines.join('\n\n')}\n`],
  ])('%s', async (_, log) => {
    expect(await read(log)).toMatchObject({ seen: ['1 zoë', '2 zoë'], skipped: [] });
  });
});

describe('CSV', () => {
  const CLEAN = 'time,key\n2024-01-31T10:00:01Z,zoë\n2024-01-31T10:00:02Z,bo\n';
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each([
    ['clean', CLEAN],
    ['gzipped', gzipSync(CLEAN)],
    ['a byte-order mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['UTF-16 with tabs', utf16(`\ufeff${CLEAN.replaceAll(',', '\t')}`)],
    ['UTF-16, big-endian, unmarked and gzipped', gzipSync(utf16(CLEAN).swap16())],
    ['semicolons and a sep line', `sep=;\n${CLEAN.replaceAll(',', ';')}`],
    ['quotes and spaces', CLEAN.replace(/([^,\n]+),(.+)/g, '"$1", "$2" ')],
    ['a title and empty rows', `Requests by time, January,\n,\n${CLEAN.replace('zoë\n', 'zoë\n,\n\n')},\n`],
    ['notes above', `Exported,2024-02-01 09:00\n# Source: gateway\n${CLEAN}`],
    ['no header', CLEAN.slice(9)],
    ['a repeated header', CLEAN.replace('zoë\n', 'zoë\ntime,key\n')],
    ['dates and times apart', 'Key;Date;Time (UTC)\nzoë;31.01.2024;10:00:01\nbo;31.01.2024;10:00:02'],
    ['line ends in a cell', 'note,time,key\n"a\n\n""b"",",1706695201,zoë\n5" disk,1706695202,bo'],
  ])('%s', async (_, log) => {
    expect(await read(log)).toMatchObject({ seen: ['1 zoë', '2 bo'], skipped: [], warnings: [] });
  });

  test('another code page is named, or read as Windows-1252 with a warning', async () => {
    const bytes = Buffer.from(CLEAN, 'latin1');
    expect(await read(bytes)).toMatchObject({
      seen: ['1 zoë', '2 bo'],
      warnings: [expect.stringContaining('--encoding')],
    });
    expect(await read(bytes, { encoding: 'windows-1251' })).toMatchObject({
      seen: ['1 zoл', '2 bo'],
      warnings: [],
    });
  });

  test('a stray quote or separator costs one line', async () => {
    const rows = '1706695202,b\n'.repeat(300);
    const { seen, skipped } = await read(`time,key\n1706695201,"a\n${rows}1706695201,a,b\n1706695201,"a"b\n`);
    expect([seen.length, skipped]).toEqual([
      300,
      [
        '2: a quote or brace is never closed',
        '303: more cells than the header',
        '304: a quote is out of place',
      ],
    ]);
  });

  test('no character, line end or record is torn where one chunk of the file ends', async () => {
    const { seen, skipped } = await read(
      `time,key,note\r\n${'1706695201,é😀,"a\r\nb"\r\n'.repeat(30_000)}bad\r\n`,
    );
    expect([seen.length, new Set(seen), skipped]).toEqual([
      30_000,
      new Set(['1 é😀']),
      ['60002: a time that cannot be read'],
    ]);
  });

  test('costs and units are whole numbers, however they are grouped', async () => {
    const rows = ['2;1,200', '2.0;1 200', ';', '1;1.200', '1;-5'].map((cells) => `1706695201;a;${cells}`);
    const { requests, skipped } = await read(`time;key;n;used\n${rows.join('\n')}`, {
      cost: 'n',
      units: { tokens: 'used' },
    });
    expect(requests.map(({ cost, units }) => `${cost} ${new Map(units).get('tokens')}`)).toEqual([
      '2 1200',
      '2 1200',
      '1 0',
    ]);
    expect(skipped).toEqual(['5,6: used is not a whole number up to a billion']);
  });

  test('a later date settles the order of an earlier one; without one it must be given', async () => {
    const log = 'time,key\n01/02/2024 10:00,a\n';
    await expect(read(log)).rejects.toThrow(
      /log:2: the time "01\/02\/2024 10:00" could be on 1 February 2024 \(--date-order dmy\) or 2 January 2024 \(--date-order mdy\)/,
    );
    expect((await read(log, { dateOrder: 'dmy' })).seen).toEqual(['86400 a']);
    expect((await read(`${log}31/01/2024 10:00,a`)).seen).toEqual(['86400 a', '0 a']);
  });
});

test.each([
  [
    'Zeit,Kunde\n2024-01-31 10:00,a',
    /Line 2 is skipped \(no time\).*fields are "Zeit", "Kunde".*--time FIELD/s,
  ],
  ['time,user\n2024-01-31 10:00,a', /no key or address.*"time", "user"/s],
  ['hello\n', /is not a combined log, JSON lines, or CSV.*"hello"/],
  ['keys:\n  - match: a\n    limits: [10/s, 99/h]\n# end\n', /is not a combined log.*"keys:"/],
  [Buffer.from('PK\x03\x04rest'), /save the sheet as CSV/],
  [Buffer.from('1f8b0800000000000003ffffffff', 'hex'), /gzip data is damaged/],
])('a file that gives no request is an error: %s', async (log, message) => {
  await expect(read(log)).rejects.toThrow(message);
});

test('a gzip file that is cut short is read as far as it goes', async () => {
  const rows = Array.from({ length: 20_000 }, (_, index) => `${TEN + index},k${index}\n`);
  const whole = gzipSync(rows.join(''));
  const { seen, warnings } = await read(whole.subarray(0, whole.length >> 1));
  expect(seen.length).toBeGreaterThan(5000);
  expect(warnings).toEqual([expect.stringContaining('cut short')]);
});

describe('times', () => {
  test.each([
    '2024-01-31T13:04:05Z',
    '2024-01-31 13:04:05',
    '2024-01-31T18:34:05+05:30',
    '2024-01-31 08:04:05.000 -0500',
    '2024-01-31 14:04:05+01',
    '2024-01-31 13:04:05,000 UTC',
    '2024-01-31 14:04:05 +0100 CET',
    '2024/01/31 13:04:05',
    '20240131T130405Z',
    '31/01/2024 13:04:05',
    '31.01.24 13:04:05',
    '1/31/24 1:04:05\u202fPM',
    '31-Jan-24 13:04:05',
    'January 31st, 2024 at 1:04:05 p.m.',
    'Jan 31, 2024 @ 13:04:05.000',
    'Wed, 31 Jan 2024 13:04:05 GMT',
    'Wed Jan 31 2024 14:04:05 GMT+0100 (Central European Standard Time)',
    '２０２４-01-31 13:04:05',
    '1706706245',
    '1706706245,000',
    '1,706,706,245',
    '1.706706245E+12',
    '1706706245000000',
    '1706706245000000000',
    '45322.5445023148',
  ])('%s', (text) => {
    expect(new TimeReader({}).read(text)).toBe(Date.UTC(2024, 0, 31, 13, 4, 5));
  });

  test.each([
    '12',
    '10:00:00',
    '2024-02-30 10:00',
    '2024-01-31 25:00',
    '31/31/2024 10:00',
    'n/a',
    '2024-01-31 10:00 +',
  ])('%s is none', (text) => expect(new TimeReader({}).read(text)).toBeUndefined());

  test.each(['24/01/25 10:00', '2024-01-31 10:00 CST'])('%s is ambiguous', (text) => {
    expect(() => new TimeReader({}).read(text)).toThrow(/--date-order|--time-zone/);
  });

  test('local times go on through the hour that is repeated', () => {
    const times = new TimeReader({ zone: findZone('Europe/Berlin') });
    const clocks = ['01:59', '02:20', '02:40', '02:59', '02:01', '02:25', '03:00'];
    const utc = clocks.map((clock) =>
      new Date(times.read(`2024-10-27 ${clock}`)).toISOString().slice(11, 16),
    );
    expect(utc).toEqual(['23:59', '00:20', '00:40', '00:59', '01:01', '01:25', '02:00']);
  });
});

describe('merging', () => {
  async function merged(logs, reorderLines) {
    async function* batchesOf(times) {
      for (let at = 0; at < times.length; at += 7)
        yield times.slice(at, at + 7).map((time) => ({ time, file: 'f', line: 1 }));
    }
    const skipped = new Skipped();
    const times = [];
    for await (const batch of inOrder(logs.map(batchesOf), skipped, reorderLines))
      times.push(...batch.map(({ time }) => time));
    return { times, skipped: skipped.total };
  }

  test('logs that are each nearly in order come out wholly in order', async () => {
    const log = fc.tuple(
      fc.integer({ min: 1, max: 50 }),
      fc.array(fc.nat(3), { maxLength: 200, size: 'max' }),
    );
    const property = fc.asyncProperty(fc.array(log, { minLength: 1, maxLength: 4 }), async (logs) => {
      const times = logs.map(([gap, jitters]) =>
        jitters.map((jitter, place) => (place + jitter) * gap * 5000),
      );
      expect(await merged(times, 20)).toEqual({ times: times.flat().sort((a, b) => a - b), skipped: 0 });
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('a line from the future holds up no other, and one from long before is skipped', async () => {
    const times = Array.from({ length: 100 }, (_, place) => (place + 1) * 5000);
    expect(await merged([[1e12, ...times, 0]], 10)).toEqual({ times: [...times, 1e12], skipped: 1 });
  });
});
