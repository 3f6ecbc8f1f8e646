import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { beforeAll, describe, expect, test } from 'vitest';
import { serveApp } from '../clients/support.js';
import { defer } from '../support/cleanup.js';
import { BUNDLED_MAIN, freePort, runWeir, startWeir } from '../support/weir.js';

const config = {
  keys: [
    { match: 'free:*', limits: ['100/m', '2/h'] },
    { match: 'login:*', limits: ['1/15m'], block_for: '1h' },
    { match: 'llm:*', limits: [{ rate: '1000/h', unit: 'tokens' }] },
  ],
};

let weir;
beforeAll(async () => {
  weir = await startWeir('', {
    config,
    env: { AUTH_ENABLED: 'true', AUTH_TOKENS: 'user', ADMIN_TOKENS: 'admin' },
  });
});

const headers = { Authorization: 'Bearer user' };
const take = async (key) => (await weir.post('/v1/take', { keys: [key] }, { headers })).json;
const command = (args, AUTH_TOKEN = 'admin') => runWeir(args, { env: { SERVER: weir.url, AUTH_TOKEN } });
const output = async (args) => {
  const { code, stdout, stderr } = await command(args);
  expect([code, stderr]).toEqual([0, '']);
  return stdout;
};

describe('the commands', () => {
  test('find why a key is refused, raise it for an hour, and put it back', async () => {
    for (const _ of [1, 2, 3]) await take('free:ann');
    expect(await output('explain free:ann')).toMatch(
      /^free:ann\nRefused for \w+: 2 per 1h \(fixed window\) is used up\.\n.*\n1h .* 2 of 2 +0 +\w+ +rule\n.*keys\[0\] {"match":"free:\*","limits":\["100\/m","2\/h"\]}/s,
    );
    expect(await output('override free:ann --limits 10/s,5,000/h --for 1h --reason import')).toMatch(
      /^free:ann gets 10 per 1s .*, 5000 per 1h .* for 1h, until \d{4}-/,
    );
    expect((await take('free:ann')).limits[1]).toMatchObject({ limit: 5000, remaining: 4997 });
    expect(await output('override')).toMatch(/free:ann +10 per 1s.* import\n/);
    expect(await output('override free:ann --end')).toBe('free:ann is back under its rules.\n');
    expect(await take('free:ann')).toMatchObject({ reason: 'limit' });
  });

  test('explain does not credit the flags with limits that a request set', async () => {
    await weir.post('/v1/take', { keys: ['own'], limits: ['5/h'] }, { headers });
    expect(await output('explain own')).toMatch(/ 1 of 5 .* request\n\nRules +none matches\n$/);
  });

  test('deny a key, pause one, and reset one that is blocked', async () => {
    await Promise.all([output('override .. --deny --for 10m'), output('pause a/b?c --for 5m')]);
    for (const _ of [1, 2]) await take('login:bo');
    const reasons = () =>
      Promise.all(['..', 'a/b?c', 'login:bo'].map(async (key) => (await take(key)).reason));
    expect(await reasons()).toEqual(['denied', 'paused', 'blocked']);
    expect(JSON.parse(await output('explain login:bo --json')).next_request.summary).toMatch(/is blocked/);
    await Promise.all(
      ['override .. --unlimited --for 1m', 'pause a/b?c --end', 'reset login:bo'].map(output),
    );
    expect(await reasons()).toEqual([undefined, undefined, undefined]);
  });

  test('take exits with 0 if allowed and 1 if refused, and can wait', async () => {
    expect(await output('take llm:a free:cy --units tokens=900')).toBe('');
    expect(await command('take llm:a --units tokens=200')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(
        /^Refused: llm:a is at its limit of 1,000 \(tokens\/1h\)\. Try again in \w+\.\n$/,
      ),
    });
    await weir.put('/v1/keys/slow/pause', { for: '1h' }, { headers });
    const waiting = output('take slow --wait --json');
    await expect.poll(async () => (await weir.get('/debug/slow', { headers })).json?.NumWaiting).toBe(1);
    await weir.request('DELETE', '/v1/keys/slow/pause', { headers });
    expect(JSON.parse(await waiting)).toMatchObject({ allowed: true });
  });

  test('a key cannot put control characters on the terminal', async () => {
    const key = 'a\x1b[2J\x9b\u202e\nb';
    await take(key);
    const set = await output(['override', key, '--deny', '--for', '1m', '--reason', '\x1b]0;x\x07']);
    const others = [['status'], ['override'], ['explain', key], ['explain', key, '--json']];
    const outputs = [set, ...(await Promise.all(others.map(output)))];
    for (const text of outputs) expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(outputs[3]).toContain('a\\u001b[2J\\u009b\\u202e\\u000ab\n');
    expect(JSON.parse(outputs[4]).key).toBe(key);
  });

  test.for([
    ['take k --cost many', 'admin', 2, /--cost must be a whole number/],
    ['take k --wiat', 'admin', 2, /unknown option '--wiat'/],
    ['take k', '', 2, /needs a token; set AUTH_TOKEN/],
    ['reset k', 'user', 1, /for admins; set AUTH_TOKEN/],
    ['override k --deny', 'admin', 1, /--for 1h/],
    ['override k --limits 5/M --for 1h', 'admin', 1, /minute.*month/],
    ['override --deny --for 1h', 'admin', 1, /Name the key/],
  ])('%s fails in one sentence', async ([args, token, code, sentence]) => {
    const result = await command(args, token);
    expect(result).toEqual({ code, stdout: '', stderr: expect.stringMatching(/^weir: .*\n$/) });
    expect(result.stderr).toMatch(sentence);
  });
});

test('a key is explained although the store has been away since the start', async () => {
  const storeless = await startWeir('', {
    config,
    env: { REDIS_URL: `redis://127.0.0.1:${await freePort()}` },
  });
  await storeless.take('free:ann');
  expect(await runWeir('explain free:ann', { env: { SERVER: storeless.url } })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/\n1h .* 1 of 2 /),
  });
});

test('an address that is not Weir gets one sentence, and the next in a list is tried', async () => {
  const nobody = `127.0.0.1:${await freePort()}`;
  const other = await serveApp((_, response) => response.end('{}'));
  const results = await Promise.all(
    [
      `take k --server ${nobody}`,
      `reset k --server 127.0.0.1:${other.port}`,
      `status --server ${nobody},${weir.url}`,
    ].map((args) => command(args)),
  );
  expect(results).toMatchObject([
    { code: 2, stderr: expect.stringMatching(/^weir: Cannot reach Weir at http:\S+; .*--server\.\n$/) },
    { code: 1, stderr: expect.stringMatching(/^weir: .* not as Weir would; check --server\.\n$/) },
    { code: 0, stdout: expect.stringMatching(/^Weir \S+ at \S+ up \w+: healthy\n.* granted, .* live keys/) },
  ]);
});

test('status --watch goes on while the daemon is down, and ends when its reader does', async () => {
  const watched = await startWeir();
  const child = spawn(process.execPath, [
    BUNDLED_MAIN,
    'status',
    '--watch',
    '--json',
    '--server',
    watched.url,
  ]);
  defer(() => child.kill());
  const lines = [];
  createInterface({ input: child.stdout }).on('line', (line) => lines.push(JSON.parse(line)));
  await expect.poll(() => lines[0]?.ready).toBe(true);
  await watched.stop();
  await expect.poll(() => lines.at(-1).error?.message).toContain('Cannot reach Weir');
  child.stdout.destroy();
  expect(await once(child, 'exit')).toEqual([0, null]);
});
