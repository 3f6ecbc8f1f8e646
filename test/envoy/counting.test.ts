import { beforeAll, describe, expect, test } from 'vitest';
import { EnvoyService } from '../../src/api/envoy/service.js';
import { Outcome, Verdict } from '../../src/limits/verdict.js';
import { tempFile } from '../support/cleanup.js';
import { GRPC, grpcFrame, rawGrpc } from '../support/grpc.js';
import { countOf, times } from '../support/http.js';
import { field } from '../support/protobuf.js';
import { startWeir } from '../support/weir.js';
import { brief, descriptor, envoyClient, SERVICE, yearly } from './support.js';

/** As deep as a file may nest, and a number too large to be one. */
const DEEP = `${'{"a":'.repeat(60)}1${'}'.repeat(60)}`;
const LONG = '9'.repeat(400);
const RULES = `domain: shop
descriptors:
  - { key: two, ${yearly(2, 'name: small')}, metadata: { to: { a: 1, both: first } } }
  - { key: ten, ${yearly(10)}, metadata: { to: { b: yes, both: second } } }
  - { key: odd, ${yearly(9)}, metadata: { deep: ${DEEP}, long: ${LONG} } }
  - { key: zero, ${yearly(0)} }
  - { key: huge, ${yearly(4294967295)} }
  - { key: vip, ${yearly(5, 'replaces: [{ name: small }, { name: open }]')} }
  - { key: open, rate_limit: { unlimited: true, name: open, replaces: [{ name: small }] } }
  - { key: exempt }
  - { key: trial, shadow_mode: true, ${yearly(1)} }
  - { key: quota, quota_mode: true, ${yearly(1)} }
  - { key: file, value: "img/*", share_threshold: true, descriptors: [{ key: user, ${yearly(3)} }] }
  - { key: file, value: "doc/*", ${yearly(3)} }
  - { key: metered, detailed_metric: true, ${yearly(10)} }
  - { key: short, rate_limit: { unit: second, unit_multiplier: 30, requests_per_unit: 1 } }
  - { key: month, rate_limit: { unit: month, requests_per_unit: 1 } }
  - { key: bucket, ${yearly(365, 'algorithm: token_bucket, burst: 2')} }
`;
const costing = (text, value, fields) => descriptor(text, { hits_addend: { value }, ...fields });
const refund = (text, value) => costing(text, value, { is_negative_hits: true });
const own = (text, requests_per_unit, unit) => descriptor(text, { limit: { requests_per_unit, unit } });
const MAX = 4294967295;

/** Starts a daemon for the tests around it. Each timeline is a list of `[descriptors, answer in short, fields]`. */
function withDaemon(args, env, timelines) {
  const running = {};
  beforeAll(async () => {
    running.weir = await startWeir(`--envoy-config ${tempFile('shop.yaml', RULES)} ${args}`, { env });
    running.ask = envoyClient(running.weir);
  });
  test.each(Object.entries(timelines))('%s', async (_, steps) => {
    const answers = [];
    for (const [descriptors, , fields] of steps) answers.push(brief(await running.ask(descriptors, fields)));
    expect(answers).toEqual(steps.map(([, answer]) => answer));
  });
  return running;
}

describe('by default', () => {
  const running = withDaemon(
    '--workers 2',
    {},
    {
      'each value has its own count, and a refusal charges every descriptor': [
        [['two=a', 'ten=a'], 'OK 1 9'],
        [['two=a', 'two=b'], 'OK 0 1'],
        [['two=a', 'ten=a'], 'OVER_LIMIT over 8'],
        [['ten=a', 'ten=a'], 'OK 7 6'],
      ],
      "a descriptor's cost beats the request's, 0 only looks, and an overrun is recorded": [
        [['ten=c', costing('ten=d', 7)], 'OK 6 3', { hits_addend: 4 }],
        [costing('ten=d', 3), 'OK 0'],
        [costing('ten=d', 0), 'OK 0', { hits_addend: 4 }],
        [costing('ten=c', 50), 'OVER_LIMIT over'],
        [costing('ten=c', 0), 'OVER_LIMIT over'],
        [refund('ten=c', 40), 'OK 0'],
        [refund('ten=c', 6), 'OK 2'],
        [refund('ten=c', 99), 'OK 10'],
        ['ten=c', 'OK 9'],
      ],
      'limits and costs go from 0 to the largest that the wire holds': [
        [costing('zero=a', 0), 'OK 0'],
        ['zero=a', 'OVER_LIMIT over'],
        [costing('huge=a', 3e9), `OK ${MAX - 3e9}`],
        [costing('huge=a', '18446744073709551615'), 'OVER_LIMIT over'],
        ['huge=a', 'OVER_LIMIT over'],
      ],
      'what has no limit is allowed': [
        [['exempt=a', 'unknown=a', 'open=a', 'two=e,more=x'], `OK - - ${MAX} -`],
        [['two=e', own('two=e', 0, 'DAY')], 'OK - -', { domain: 'other' }],
      ],
      'a limit in the request skips the rules, and shares the count of the same window only': [
        ['two=f', 'OK 1'],
        [own('two=f', 9, 'YEAR'), 'OK 7'],
        [own('two=f', 9, 'MONTH'), 'OK 8'],
        ['two=f', 'OVER_LIMIT over'],
        [[own('open=f', 0, 'YEAR'), own('trial=f', 0, 'YEAR')], 'OVER_LIMIT over over'],
      ],
      'a replaced limit is not counted, and an unlimited one cannot be replaced': [
        [['two=g', 'vip=g'], 'OK - 4'],
        [['open=g', 'two=g', 'vip=g'], `OK ${MAX} - 3`],
        [['two=g', 'open=g'], `OK - ${MAX}`],
        ['two=g', 'OK 1'],
      ],
      'a shadow rule counts but never refuses': [
        [['trial=h', 'trial=h'], 'OK 0 0'],
        [own('trial=h', 3, 'YEAR'), 'OK 0'],
      ],
      'quotas refuse only when all are over': [
        [['quota=i', 'ten=i'], 'OK 0 9'],
        [['quota=i', 'quota=j'], 'OK over 0'],
        [['quota=i', 'quota=j', 'ten=i'], 'OVER_LIMIT over over 8'],
        [['quota=k', 'zero=i'], 'OVER_LIMIT 0 over'],
      ],
      'share_threshold joins the values of its own level': [
        [['file=img/1,user=a', 'file=img/2,user=a', 'file=img/1,user=b'], 'OK 2 1 2'],
        [['file=doc/1', 'file=doc/2'], 'OK 2 2'],
      ],
      'long values that differ at the end count apart': [
        [['1', '2', '1'].map((end) => `ten=${'é'.repeat(30_000)}${end}`), 'OK 9 9 8'],
      ],
    },
  );

  test('windows lie on the epoch, and the answer states the limit', async () => {
    const { statuses, response_headers_to_add, dynamic_metadata } = await running.ask([
      'short=a',
      'month=a',
      'two=z',
    ]);
    expect([response_headers_to_add, dynamic_metadata]).toEqual([[], null]);
    expect(statuses.map((status) => status.current_limit)).toEqual([
      { requests_per_unit: 1, unit: 'SECOND', unit_multiplier: 30, name: '' },
      { requests_per_unit: 1, unit: 'MONTH', unit_multiplier: 0, name: '' },
      { requests_per_unit: 2, unit: 'YEAR', unit_multiplier: 0, name: 'small' },
    ]);
    for (const [index, length] of [30, 30 * 86_400, 365 * 86_400].entries()) {
      const end = Math.floor(Date.now() / 1000) + Number(statuses[index].duration_until_reset.seconds);
      expect((end + 1) % length).toBeLessThan(8);
    }
  });

  test('single refusals do not put a token bucket in debt, but a larger cost does', async () => {
    const daysToWait = async (asked) =>
      Math.round((await running.ask(asked)).statuses[0].duration_until_reset.seconds / 86_400);
    const answers = await times(20, () => running.ask('bucket=a'));
    expect(countOf(answers.map((answer) => answer.overall_code))).toEqual({ OK: 2, OVER_LIMIT: 18 });
    expect(await daysToWait('bucket=a')).toBe(1);
    await running.ask(costing('bucket=a', 9));
    expect(await daysToWait('bucket=a')).toBe(10);
  });

  test('a counter is a key: it can be looked up, overridden and reset', async () => {
    const { weir, ask } = running;
    const key = encodeURIComponent('envoy:shop,two=ann@365d');
    const override = (body) => weir.put(`/v1/keys/${key}/override`, { for: '1h', ...body });
    await ask(costing('two=ann', 2));
    expect((await weir.get(`/v1/explain?key=${key}`)).json.limits).toMatchObject([{ limit: 2, used: 2 }]);
    await override({ limits: ['50/365d'] });
    expect((await ask('two=ann')).statuses).toMatchObject([
      { limit_remaining: 47, current_limit: { requests_per_unit: 50, unit: 'YEAR' } },
    ]);
    await override({ deny: true });
    expect(brief(await ask('two=ann'))).toBe('OVER_LIMIT over');
    await override({ unlimited: true });
    expect(brief(await ask('two=ann'))).toBe(`OK ${MAX}`);
    await weir.delete(`/v1/keys/${key}/override`);
    await weir.delete(`/v1/keys/${key}`);
    expect(brief(await ask('two=ann'))).toBe('OK 1');
  });

  test('metrics count hits by the path of the rule, and only the excess as over', async () => {
    for (const cost of [7, 2, 4]) await running.ask(costing('metered=a"b', cost));
    const lines = (await running.weir.get('/metrics')).text.split('\n');
    const labels = '{domain="shop",path="shop.metered_a\\"b"}';
    const counts = {
      hits_total: 13,
      within_limit_total: 9,
      near_limit_total: 2,
      over_limit_total: 3,
      shadow_mode_total: 0,
      limit: 10,
    };
    expect(lines.filter((line) => line.includes(labels))).toEqual(
      Object.entries(counts).map(([name, count]) => `weir_envoy_${name}${labels} ${count}`),
    );
  });

  test('/json answers in Protobuf JSON, with 429 and Retry-After for a refusal', async () => {
    const post = (body) => running.weir.post('/json', body);
    const body = { domain: 'shop', descriptors: [descriptor('two=json'), descriptor('exempt=a')] };
    const first = await post({ ...body, hitsAddend: 2 });
    const status = {
      currentLimit: { requestsPerUnit: 2, unit: 'YEAR', name: 'small' },
      durationUntilReset: expect.stringMatching(/^\d+s$/),
    };
    expect([first.status, first.json]).toEqual([
      200,
      { overallCode: 'OK', statuses: [{ code: 'OK', ...status }, { code: 'OK' }] },
    ]);
    const second = await post({ ...body, hits_addend: 1 });
    expect([second.status, `${second.headers['retry-after']}s`]).toEqual([
      429,
      second.json.statuses[0].durationUntilReset,
    ]);
    const bad = await Promise.all(
      ['{', { ...body, domian: 'x' }, { domain: 'shop' }, '['.repeat(9000)].map(post),
    );
    expect(bad.map(({ status }) => status)).toEqual([400, 400, 400, 413]);
    expect(bad[2].text).toBe('rate limit descriptor list must not be empty\n');
  });

  test('a bad call gets a status that says why, and counts nothing', async () => {
    const { ask } = running;
    const failures = await Promise.all(
      [
        ask('ten=bad', { domain: '' }),
        ask([]),
        ask(['ten=bad', own('ten=bad', 1, 0)]),
        ask(own('ten=bad', 1, 99)),
        ask(Array(10_000).fill('ten=bad')),
      ].map((answer) => answer.catch(({ code, details }) => [code, details])),
    );
    expect(failures).toEqual([
      [GRPC.UNKNOWN, 'rate limit domain must not be empty'],
      [GRPC.UNKNOWN, 'rate limit descriptor list must not be empty'],
      [GRPC.INVALID_ARGUMENT, expect.stringContaining('unknown unit 0')],
      [GRPC.INVALID_ARGUMENT, expect.stringContaining('unknown unit 99')],
      [GRPC.RESOURCE_EXHAUSTED, expect.stringContaining('more than 1024 descriptors')],
    ]);
    expect(brief(await ask('ten=bad'))).toBe('OK 9');
  });

  test('garbage gets a status, and values that are not UTF-8 count apart', async () => {
    const send = (...parts) =>
      rawGrpc(running.weir, `/${SERVICE}/ShouldRateLimit`, grpcFrame(Buffer.concat(parts)));
    expect((await send(Buffer.alloc(99, 0xff))).status).toBe(GRPC.INVALID_ARGUMENT);
    const codeFor = async (byte) =>
      (await send(field(1, 'shop'), field(2, field(1, field(1, 'quota'), field(2, [byte]))))).message[1];
    expect([await codeFor(0xe9), await codeFor(0xe8), await codeFor(0xe9)]).toEqual([1, 1, 2]);
  });
});

describe('with refusals that charge nothing, and Retry-After', () => {
  const running = withDaemon(
    '--envoy-charge-refusals=false --envoy-retry-after',
    {},
    {
      'a refused request takes from no descriptor': [
        [['ten=a', 'trial=a', 'quota=a', 'zero=a'], 'OVER_LIMIT 10 1 1 over'],
        [['ten=a', costing('two=a', 3)], 'OVER_LIMIT 10 over'],
        [['ten=a', 'two=a', 'two=a', 'two=a'], 'OVER_LIMIT 10 2 2 over'],
        [['ten=a', 'trial=a', 'quota=a', 'two=a'], 'OK 9 0 0 1'],
        [['ten=a', 'trial=a', 'quota=a', 'quota=b'], 'OK 8 0 over 0'],
        [['ten=a', 'quota=a', 'quota=b'], 'OVER_LIMIT 8 over over'],
        [[refund('ten=a', 1), 'exempt=a'], 'OK 9 -'],
      ],
    },
  );

  test('callers at once leave a shared limit with exactly what they were granted', async () => {
    const answers = await times(40, () => running.ask(['ten=shared', 'two=crowd']));
    const refused = answers.filter((answer) => answer.overall_code !== 'OK');
    expect([refused.length, brief(await running.ask('ten=shared'))]).toEqual([38, 'OK 7']);
    const [{ response_headers_to_add, statuses }] = refused;
    expect(response_headers_to_add).toEqual([
      { key: 'Retry-After', value: statuses[1].duration_until_reset.seconds },
    ]);
  });
});

describe("with the service's switches", () => {
  const env = {
    QUOTA_MODE: 'true',
    STOP_CACHE_KEY_INCREMENT_WHEN_OVERLIMIT: 'true',
    LIMIT_RESPONSE_HEADERS_ENABLED: 'true',
    LIMIT_RESET_HEADER: 'X-Reset',
    RESPONSE_DYNAMIC_METADATA: 'true',
    USE_CALENDAR_MONTH_RATE_LIMIT: 'true',
  };
  const running = withDaemon('', env, {
    'every descriptor but an unlimited one is a quota, and only those that are over are charged': [
      [['ten=a', costing('two=a', 3)], 'OK 10 over'],
      [['two=a', 'open=b'], `OK - ${MAX}`],
      [['zero=a', 'open=b'], `OVER_LIMIT over ${MAX}`],
      [['zero=a', 'unknown=a'], 'OK over -'],
      [costing('two=a', 0), 'OVER_LIMIT over'],
      ['ten=a', 'OK 9'],
    ],
  });

  test('any metadata that loads can be answered', async () => {
    const { json } = await running.weir.post('/json', { domain: 'shop', descriptors: [descriptor('odd=a')] });
    expect(json.dynamicMetadata.metadata).toEqual({ deep: JSON.parse(DEEP), long: LONG });
  });

  test("headers show the tightest limit, and metadata the request and the passing rules'", async () => {
    const body = {
      domain: 'shop',
      descriptors: ['two=m', 'ten=m', 'month=m'].map((text) => descriptor(text)),
      hitsAddend: 1,
    };
    const { json } = await running.weir.post('/json', body);
    const [limit, remaining, reset] = json.responseHeadersToAdd;
    expect([limit, remaining, reset.key]).toEqual([
      { key: 'RateLimit-Limit', value: '1' },
      { key: 'RateLimit-Remaining', value: '0' },
      'X-Reset',
    ]);
    expect(new Date(Date.now() + reset.value * 1000 + 2000).toISOString()).toMatch(/-01T00:00:/);
    expect(json.dynamicMetadata).toEqual({
      domain: 'shop',
      descriptors: [{ entries: ['two=m'] }, { entries: ['ten=m'] }, { entries: ['month=m'] }],
      hitsAddend: 1,
      metadata: { to: { a: 1, b: true, both: 'first' } },
    });
  });
});

test('a fault in writing an answer fails that call, and is not thrown at the mailbox', () => {
  const [replies, failures] = [[], []];
  const keys = { take: (_, reply) => void replies.push(reply) };
  const rules = [{ key: 'k', value: '', limit: { rate: { unit: 'year', requestsPerUnit: 1 } } }];
  const service = new EnvoyService(keys, { refusalCost: 'all' }, new Map([['shop', rules]]));
  service.serve(Buffer.concat([field(1, 'shop'), field(2, field(1, field(1, 'k')))]), {
    respond() {
      throw new Error('a fault');
    },
    fail: ({ kind }) => failures.push(kind),
  });
  replies[0](new Verdict(Outcome.passed));
  expect(failures).toEqual(['internal']);
});
