import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readFlags, variableName } from '../../src/cli/options.js';
import { FLAGS } from '../../src/daemon/settings.js';
import { tempFile } from '../support/cleanup.js';
import { need } from '../support/services.js';
import { ROOT, run, runWeir, startWeir } from '../support/weir.js';

test("GoCC's variables are read under their own names", () => {
  const env = {
    MAX_REQUESTS: '7',
    MAX_REQUESTS_IN_QUEUE: '0',
    WINDOW_MILLIS: '10',
    REQUESTS_CAN_SET_RATE: 'F',
    REQUESTS_CAN_MOD_QUEUE: '0',
    CONFIG_FILE: 'c.json',
    PORT: '9',
    LOG_FORMAT: 'text',
    LOG_LEVEL: 'Warn',
    LOG_INCLUDES_SOURCE: 'false',
    LOG_2XX: 'True',
    LOG_4XX: 't',
    LOG_5XX: 'FALSE',
    SERVER_TYPE: 'fast',
    INSTANCE_URLS: 'http://a:1/, http://B',
  };
  const settings = readFlags(FLAGS, {}, env);
  const byVariable = Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [variableName(name), value]),
  );
  // biome-ignore format: in the order of the variables
  expect(Object.keys(env).map((name) => byVariable[name])).toEqual([7, 0, 10, false, false, 'c.json', 9, 'text', 'warn', false, true, true, false, 'fast', ['http://a:1', 'http://b']]);
  expect(['0', '1', '2', '3', '9'].map((LOG_LEVEL) => readFlags(FLAGS, {}, { LOG_LEVEL }).logLevel)).toEqual([
    'debug',
    'info',
    'warn',
    'error',
    'error',
  ]);
  expect(readFlags(FLAGS, {}, { PORT: '' })).toMatchObject({
    port: 8080,
    maxRequests: 100,
    maxRequestsInQueue: 400,
    windowMillis: 1000,
    log4xx: false,
    log5xx: true,
  });
});

test("a flag beats its variable, in each of Go's forms", async () => {
  const weir = await startWeir('-m=3 -w5000 --max-requests-in-queue=4 -r --log4xx', {
    env: { MAX_REQUESTS: 'bad', REQUESTS_CAN_SET_RATE: 'false' },
  });
  await weir.take('k');
  expect((await weir.get('/debug/k')).json.Config).toEqual({
    WindowMillis: 5000,
    MaxRequestsPerWindow: 3,
    MaxRequestsInQueue: 4,
  });
  expect((await weir.take('k?maxRequests=9')).status).toBe(200);
});

describe('one plain sentence and a non-zero exit', () => {
  const expectRefusal = ({ code, stderr }, sentence) => {
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^weir: .*\n$/)]);
    expect(stderr).toMatch(sentence);
  };

  test.each([
    ['-m 0', {}, /--max-requests must be a whole number from 1 to 1000000000, not "0"/],
    ['', { WINDOW_MILLIS: '0' }, /WINDOW_MILLIS must be a whole number from 1 /],
    ['--log4xx=yes', {}, /--log4xx must be true or false/],
    ['-l xml', {}, /one of json, text, system-default/],
    ['--max-request 5', {}, /unknown option.*--max-requests/],
    ['serve', {}, /no command "serve"/],
    ['-c missing.json', {}, /missing\.json: there is no such file/],
    ['--auth-enabled', {}, /AUTH_TOKENS is empty/],
    ['', { AUTH_TOKENS: 'top secret' }, /AUTH_TOKENS must be tokens [^"]*$/],
    ['--tls-key-file k.pem', {}, /both TLS_CERT_FILE and TLS_KEY_FILE/],
    ['-i weir-0:8080', {}, /--instance-urls: "weir-0:8080" is not an instance URL/],
    ['-i http://127.0.0.1:1 -i http://127.0.0.1:1/', {}, /lists http:\/\/127.0.0.1:1 twice/],
    ['-i http://127.0.0.1:1,http://127.0.0.1:2', {}, /None of --instance-urls is this instance.*--self-url/],
    [
      '-i http://127.0.0.1:1,http://127.0.0.1:2 --self-url http://127.0.0.1:1 --auth-enabled --auth-tokens t',
      {},
      /set CLUSTER_SECRET/,
    ],
  ])('for %s %j', async (args, env, sentence) => {
    expectRefusal(await runWeir(args, { env }), sentence);
  });

  test('for a port in use', async () => {
    const { port } = await startWeir();
    expectRefusal(await runWeir(`-p ${port}`), new RegExp(`Port ${port} is already in use`));
  });

  test('for a bad or oversized config file', async () => {
    expectRefusal(await runWeir(['-c', tempFile('c.json', '{"keys": 5}')]), /c\.json:1: keys must be a list/);
    expectRefusal(await runWeir(['-c', tempFile('c.json', `{${' '.repeat(2 ** 22)}}`)]), /larger than 4 MiB/);
  });
});

test('--version is the version of the package', async () => {
  expect((await runWeir('--version')).stdout.trim()).toBe(
    JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version,
  );
});

test('check shows which rules give a key its limits, and fails on a warning', async () => {
  const good = await runWeir(['check', join(ROOT, 'config.example.json'), '--key', 'tenant-7']);
  expect([good.code, good.stdout]).toEqual([
    0,
    expect.stringMatching(/is valid.*keys\[0\].*keys\[1\].*500 per 10s .*queue of 20/s),
  ]);
  const doubtful = await runWeir([
    'check',
    tempFile('c.yaml', 'keys:\n  - key_pattern: a\n    window_milis: 50\n'),
  ]);
  expect([doubtful.code, doubtful.stderr]).toEqual([
    1,
    expect.stringMatching(/c\.yaml:3: keys\[0\]\.window_milis .*did you mean window_millis\?/),
  ]);
});

test('benchmark reports decisions that obey the limit', async () => {
  const { code, stdout, stderr } = await runWeir('benchmark --seconds 1 --keys 100 -m 3 -w 600000');
  expect([code, stdout, stderr]).toEqual([
    0,
    expect.stringMatching(/^[\d,]+ decisions a second\n300 granted and/),
    '',
  ]);
});

test.for([
  ['bash', 'source "$SCRIPT"; COMP_WORDS=(weir --log-format t); COMP_CWORD=2; _weir; echo $COMPREPLY'],
  [
    'zsh',
    'compdef() {}; compadd() { print -l -- $@ | grep ^t; }; source "$SCRIPT"; words=(weir --log-format t); CURRENT=3; _weir',
  ],
  ['fish', 'source $SCRIPT; complete -C "weir --log-format t" | cut -f1'],
])('completion works in %s', async ([shell, probe], context) => {
  const program = need(context, shell);
  const SCRIPT = tempFile('completion', (await runWeir(['completion', shell])).stdout);
  expect(await run(program, ['-c', probe], { env: { SCRIPT, HOME: join(SCRIPT, '..') } })).toEqual({
    code: 0,
    stdout: 'text\n',
    stderr: '',
  });
});
