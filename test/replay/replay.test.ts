import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { parseConfig } from '../../src/config/parse.js';
import { drawChart } from '../../src/replay/chart.js';
import { Progress } from '../../src/replay/progress.js';
import { Replay } from '../../src/replay/replay.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { MAIN, run, runWeir } from '../support/weir.js';

const TEN = Date.UTC(2024, 0, 31, 10);
const defaults = { maxRequests: 100, maxRequestsInQueue: 0, windowMillis: 1000 };

async function candidate(keys, name = 'c.json') {
  return {
    name,
    defaults,
    rules: (await parseConfig(Buffer.from(JSON.stringify({ keys })), name)).value.keys,
  };
}

/** Each request is its seconds after ten o'clock, its keys, and any other fields. */
async function replayed(rules, requests, { against, maxExactKeys } = {}) {
  const replay = new Replay(
    await candidate(rules),
    against && (await candidate(against, '<b>.json')),
    maxExactKeys,
  );
  for (const [seconds, keys, more] of requests)
    replay.add({ time: TEN + seconds * 1000, keys: keys.split(' '), cost: 1, ...more });
  return replay.report(10, { skipped: [], warnings: [] });
}
const burst = (count, seconds, keys, more) => Array(count).fill([seconds, keys, more]);

test('refusals are counted by rule, limit and key, and peaks are what was asked for', async () => {
  const rules = [
    { match: 'free:*', limits: ['3/s', '5/m', { name: 'trial', rate: '1/s', shadow: true }] },
    { match: 'login:*', limits: ['1/m'], block_for: '1h' },
    { match: 'bad', deny: true },
  ];
  const report = await replayed(rules, [
    ...burst(4, 0, 'free:ann'),
    ...burst(3, 1, 'free:ann'),
    [2, 'free:bo'],
    ...burst(2, 3, 'login:cy'),
    [60, 'free:ann'],
    [120, 'login:cy'],
    [121, 'bad'],
    [3603, 'login:cy'],
  ]);
  expect(report).toMatchObject({ requests: 14, refused: 5, keys: 4, exact: true, warnings: [] });
  expect(report.rules).toMatchObject([
    {
      rule: 'free:*',
      requests: 9,
      refused: 2,
      limits: [
        { rate: '3/s', refused: 1, peak: { median: 1, p99: 4, most: 4, key: 'free:ann' } },
        { rate: '5/m', refused: 1, peak: { most: 7 } },
        { name: 'trial', shadow: true, refused: 5 },
      ],
    },
    { rule: 'login:*', requests: 4, refused: 2, blocked: 1, limits: [{ refused: 1 }] },
    { requests: 1, denied: 1, limits: [] },
  ]);
  expect(report.most_refused.map(({ key, refused, requests }) => `${key} ${refused}/${requests}`)).toEqual([
    'free:ann 2/8',
    'login:cy 2/4',
    'bad 1/1',
  ]);
  const { step_millis, requests, refused } = report.timeline;
  expect([step_millis, requests.length, requests.slice(0, 5), refused.slice(0, 5)]).toEqual([
    30_000,
    121,
    [10, 0, 1, 0, 2],
    [3, 0, 0, 0, 2],
  ]);
});

test('a fixed window as high as the highest peak refuses nothing, and one lower does', async () => {
  let seconds = 0;
  const requests = Array.from({ length: 3000 }, (_, index) => {
    seconds += ((index * 7919) % 13) ** 2 / 100;
    return [Math.floor(seconds), `k${(index * index) % 7}`];
  });
  const under = (limit) => replayed([{ match: '*', limits: [`${limit}/10s`] }], requests);
  const { most } = (await under(1)).rules[0].limits[0].peak;
  expect([(await under(most)).refused, (await under(most - 1)).refused > 0]).toEqual([0, true]);
});

test("a calendar quota turns over at midnight in its zone, by the log's clock", async () => {
  const limits = [{ rate: '1/d', algorithm: 'calendar_quota', time_zone: 'Asia/Tokyo' }];
  const report = await replayed(
    [{ match: '*', limits }],
    [0, 5 * 3600 - 1, 5 * 3600].map((at) => [at, 'k']),
  );
  expect([report.refused, report.rules[0].limits[0].peak.most]).toEqual([1, 2]);
});

test('a request that one key refuses takes from no other, and units are counted', async () => {
  const rules = [
    { match: 'u*', limits: [{ rate: '10/m', unit: 'tokens' }] },
    { match: 'all', limits: ['2/m'] },
  ];
  const tokens = { units: [['tokens', 6]] };
  const report = await replayed(rules, [
    ...burst(3, 0, 'u1 all', tokens),
    [1, 'u2 all', tokens],
    [2, 'u3 all', tokens],
  ]);
  expect(report).toMatchObject({
    refused: 3,
    most_refused: [
      { key: 'u1', refused: 2 },
      { key: 'all', refused: 1 },
    ],
  });
});

test('what the log cannot show is warned of', async () => {
  const rules = [{ match: '*', limits: ['1/100ms', { rate: '5/m', unit: 'tokens' }], max_concurrent: 1 }];
  const { refused, warnings } = await replayed(rules, [
    [0, 'k'],
    [1, 'k'],
  ]);
  expect([refused, warnings.join('\n')]).toEqual([
    0,
    expect.stringMatching(/steps of 1s.*--units tokens=.*max_concurrent/s),
  ]);
});

test('two configs are compared request by request, and both are drawn', async () => {
  const requests = [...burst(3, 0, 'a'), ...burst(2, 1, 'a'), ...burst(4, 2, 'b')];
  const report = await replayed([{ match: '*', limits: ['2/s'] }], requests, {
    against: [{ match: '*', limits: ['4/m'] }],
  });
  expect(report).toMatchObject({
    refused: 3,
    against: {
      refused: 1,
      only_refused_by_config: 3,
      only_refused_by_other: 1,
      most_changed: [{ key: 'b', refused: 2, refused_by_other: 0 }],
    },
    timeline: { refused: [1, 0, 2], refused_by_other: [0, 1, 0] },
  });
  expect(drawChart(report)).toMatch(/c\.json refuses 3 \(33\.3%\).*&#60;b&#62;\.json refuses 1 /s);
  expect(drawChart(await replayed([], []))).not.toMatch(/NaN|Infinity/);
});

test('with too many keys to keep, the totals and the worst key stay exact, and sweeps change no answer', async () => {
  const requests = Array.from({ length: 120_000 }, (_, index) => [
    index >> 4,
    index % 4 ? `k${(index >> 2) % 15_000}` : 'hot',
  ]);
  const report = await replayed([{ match: '*', limits: ['3/s'] }], requests, { maxExactKeys: 4000 });
  expect(report).toMatchObject({
    refused: 7500,
    exact: false,
    most_refused: [{ key: 'hot', requests: 30_000, refused: 7500 }],
    rules: [{ limits: [{ peak: { median: 3, p99: 3, most: 4 } }] }],
  });
  expect(Math.abs(report.keys / 15_001 - 1)).toBeLessThan(0.1);
});

test('progress is one line that fits a terminal, and nothing elsewhere', () => {
  vi.useFakeTimers();
  const drawn = (isTTY) => {
    const writes = [];
    const output = { isTTY, columns: 50, write: (text) => writes.push(text) };
    const progress = new Progress(output, () => ({ requests: 12_000, refused: 7, time: TEN, share: 0.5 }));
    vi.advanceTimersByTime(300);
    progress.stop();
    vi.advanceTimersByTime(1000);
    return writes;
  };
  const line = '\r\x1b[K[########--------] 50%  12,000 requests, 7 refuse';
  expect([drawn(true), drawn(false)]).toEqual([[line, line, '\r\x1b[K'], []]);
  vi.useRealTimers();
});

describe('weir replay', () => {
  const line = (second) =>
    `203.0.113.7 - - [31/Jan/2024:10:00:0${second} +0000] "GET / HTTP/1.1" 200 5 "-" "-"\n`;

  test('merges files and standard input by time, and prints and draws the result', async () => {
    const svg = join(tempDir(), 'out.svg');
    const files = [
      tempFile('b.log.gz', gzipSync(`${line(4)}${line(0)}\x1b[2J\n`)),
      tempFile('c.yaml', 'keys:\n  - {match: "ip:*", limits: [2/3s]}'),
    ];
    const script =
      'printf "time,ip\\n1706695201,203.0.113.7\\n1706695202,203.0.113.7" | "$0" "$1" replay - "$2" -c "$3" --svg "$4"';
    const { code, stdout, stderr } = await run('sh', ['-c', script, process.execPath, MAIN, ...files, svg]);
    expect([code, stderr]).toEqual([0, '']);
    expect(stdout).toMatch(
      /^4 requests from 1 key, 2024-01-31 10:00:00 to 2024-01-31 10:00:04 UTC\.\n.*would have refused 1 \(25\.0%\)\..*ip:\* +4 +2\/3s +1 .*Skipped 1 line:.*b\.log\.gz:3: \\u001b\[2J\n$/s,
    );
    expect(readFileSync(svg, 'utf8')).toContain('c.yaml refuses 1');
  });

  test('--json begins with the three totals', async () => {
    const { stdout } = await runWeir([
      'replay',
      tempFile('a.log', line(1).repeat(3)),
      '--limits',
      '2/s,1,000/h',
      '--json',
    ]);
    expect(Object.entries(JSON.parse(stdout)).slice(0, 3).flat()).toEqual([
      'requests',
      3,
      'refused',
      1,
      'skipped',
      0,
    ]);
  });

  test('bad arguments get one sentence', async () => {
    const log = tempFile('a.log', line(1));
    const cases = [
      [['absent.log'], /absent\.log: there is no such file/],
      [['--limits', '1.000/h'], /--limits .*1 or 1000/],
      [['--svg', tempFile('b.log', 'kept')], /would overwrite/],
    ];
    const results = await Promise.all(cases.map(([args]) => runWeir(['replay', log, ...args])));
    for (const [place, { code, stderr }] of results.entries()) {
      expect([code, stderr]).toEqual([1, expect.stringMatching(/^weir: .*\n$/)]);
      expect(stderr).toMatch(cases[place][1]);
    }
  });
});
