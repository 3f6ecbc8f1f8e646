import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { serveApp } from '../clients/support.js';
import { defer } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { makeProject } from '../support/projects.js';
import { HOUR, keyOwnedBy, startCluster, startWeir } from '../support/weir.js';
import { openPage } from './browser.js';
import { lease, resourceTemplate } from './support.js';

// The page's panels refresh seconds apart, and one test waits for many of them.
vi.setConfig({ testTimeout: 60_000 });

const MARKUP = '<img src=x onerror=alert(1)>';
const PHONE = { viewport: { width: 360, height: 740 }, colorScheme: 'dark' };

/** Sends this batch twenty times a second until the test ends. */
function keepBusy(weir, keys) {
  let running = true;
  const load = (async () => {
    for (; running; await sleep(50))
      await weir.post(
        '/v1/batch',
        keys.map((key) => ({ key })),
      );
  })();
  defer(() => {
    running = false;
    return load;
  });
}

test('from empty to busy, with markup for every name, and through a bad reload', async (context) => {
  const config = {
    keys: [{ key_pattern: MARKUP, max_requests_per_window: 3 }],
    resources: [resourceTemplate(MARKUP), resourceTemplate('new', 600)],
  };
  const weir = await startWeir(`-m 1000000 -w ${HOUR} --workers 2`, { config });
  const { page, response, faults, text } = await openPage(context, weir);
  expect(response.headers()['content-security-policy']).toMatch(
    /^default-src 'none'; script-src 'sha256-[^ ]+';/,
  );
  await expect.poll(() => text('#state')).toBe('Healthy');
  expect(await text('#busiest')).toBe('No requests in the last minute.');
  expect(await page.isVisible('#quiet')).toBe(true);
  await expect.poll(() => text('#projects')).toContain('No project');

  await lease(weir, MARKUP, MARKUP, 40);
  await lease(weir, 'early', 'new', 40);
  await weir.put(`/v1/projects/${encodeURIComponent(MARKUP)}`, {
    limits: { default: { free_max: 10, over_max: 20 } },
  });
  const { access_key } = (await weir.post(`/v1/projects/${encodeURIComponent(MARKUP)}/keys`, {})).json;
  await weir.post('/v1/spend', { cost: 14 }, { headers: { 'x-access-key': access_key } });
  keepBusy(weir, [...Array(60).fill('busy'), ...Array(20).fill(MARKUP), ...Array(10).fill('..')]);

  await expect
    .poll(() => text('#busiest'))
    .toMatch(/busy default .*<img src=x onerror=alert\(1\)> .* \.\. default/);
  await expect.poll(() => text('#legend')).toMatch(/Granted ?[1-9].*Refused ?[1-9]/);
  expect(await page.getAttribute('#plot .refused', 'd')).not.toBe('');
  expect(await page.isVisible('#quiet')).toBe(false);
  await page.click('#most-refused button');
  await expect.poll(() => text('#explanation')).toMatch(/^Refused for .* is used up\. 1h 3 of 3 used/);
  expect(await text('#explanation')).toMatch(
    /keys\[0\] <img.*max_requests_per_window: 3 Owner This instance/,
  );
  await page.fill('#key', '..');
  await page.press('#key', 'Enter');
  await expect.poll(() => text('#explanation')).toMatch(/^Allowed\. 1h \d.* of 1M used.*None matches/);
  await page.click('[data-action=recent][value=refusals]');
  expect(await text('#recent tbody tr')).toContain(`${MARKUP} keys[0] refused`);

  await page.click('#resources button');
  await expect.poll(() => text('#resources')).toContain(`Expires ${MARKUP} 40 40`);
  await expect.poll(() => text('#resources')).toMatch(/40 of 100.* new learning/);
  await expect.poll(() => text('#projects')).toContain(`${MARKUP} in overage 14 of 20 free tier 10 · 4 over`);
  expect(await text('#other-answers')).toBe('Spends since the start: 1 allowed');

  writeFileSync(weir.configFile, JSON.stringify({ keys: [{ algorithm: MARKUP }] }));
  await expect.poll(() => text('#problems')).toMatch(/The last reload failed.*<img src=x/);
  expect(await text('#config')).toContain(`${MARKUP} max_requests_per_window: 3`);
  writeFileSync(weir.configFile, JSON.stringify({ keys: [{ key_pattern: 'mended', shadow: true }] }));
  await expect.poll(() => text('#config')).toContain('mended shadow: true');
  expect(await text('#state')).toBe('Healthy');
  expect([faults, await page.locator('img').count()]).toEqual([[], 0]);
});

test('the chart, the pages of projects and the pause answer to their controls', async (context) => {
  const weir = await startWeir(`-m 7 -w ${HOUR}`);
  await weir.statuses('k', 9);
  await times(7, (index) => weir.put(`/v1/projects/p${index}`, { limits: { default: { free_max: 1 } } }));
  const { page, faults, text } = await openPage(context, weir);
  await page.click('text=5 min');
  await expect.poll(() => text('#legend')).toMatch(/^Granted ?7 .*Refused ?2 .*Totals for 5m$/);
  await page.hover('#plot');
  expect(await text('#legend')).toMatch(/^Granted ?0\/s .*At \d\d:\d\d:\d\d$/);
  await page.click('text=Next');
  await expect.poll(() => text('#projects')).toMatch(/^p6 0 of 1 .*First$/);

  await page.click('text=Pause');
  expect(await text('#state')).toBe('Paused');
  await page.click('text=Resume');
  await expect.poll(() => text('#state')).toBe('Healthy');
  await page.fill('#key', ' ');
  await page.press('#key', 'Enter');
  await expect.poll(() => text('#explanation')).toContain('The key is empty');
  expect(faults).toEqual([]);
});

test('on call: find why a key is refused, raise it, deny another, and undo both', async (context) => {
  const config = { keys: [{ match: 'free:*', limits: ['100/d', '2/h'] }] };
  const cluster = await startCluster(2, '', { config, env: { ADMIN_TOKENS: 'for-admins' } });
  const [weir] = cluster;
  await weir.statuses('free:ann', 3);
  await weir.take('free:anne');
  const { page, faults, text } = await openPage(context, cluster[1]);
  const answer = async (key) => (await weir.post('/v1/take', { keys: [key] })).json.reason ?? 'allowed';
  const act = async (button, fields = {}) => {
    await page.click(`#key-buttons >> text="${button}"`);
    for (const [name, value] of Object.entries(fields)) await page.fill(`#control-${name}`, value);
    await page.click('#control-submit');
  };
  const shown = () => text('#explanation');

  await page.fill('#key', 'ANN');
  await page.press('#key', 'Enter');
  await page.click('#matches >> text="free:ann"');
  await expect
    .poll(shown)
    .toMatch(
      /^Refused for \w+: 2 per 1h .* used up\. 1d 2 of 100 used .* 1h 2 of 2 used .* from a rule · resets in .* keys\[0\] free:\* limits: 100\/d, 2\/h/,
    );

  await act('Reset');
  await page.click('#control-error >> text=Sign in as one');
  await page.fill('#token', 'for-admins');
  await page.press('#token', 'Enter');
  await act('Override', { limits: '5/M' });
  await expect.poll(() => text('#control-error')).toMatch(/minute.*month/);
  await act('Override', { limits: '10/s, 5,000/h', reason: MARKUP });
  await expect.poll(shown).toMatch(/^Allowed\. .* 1h 2 of 5,000 used .* from the override.*<img src=x/);
  expect(await answer('free:ann')).toBe('allowed');

  await page.fill('#key', '..');
  await page.press('#key', 'Enter');
  await act('Deny', { for: '10m' });
  await expect.poll(() => text('#overrides')).toMatch(/^\.\. denied \w+ left .* free:ann .* 5000 per 1h/);
  expect(await answer('..')).toBe('denied');
  await act('End denial');
  await expect.poll(() => answer('..')).toBe('allowed');

  await weir.put('/v1/keys/free:ann/pause', { for: '1h' });
  await page.click('#overrides >> text="free:ann"');
  await expect.poll(shown).toContain('the key is paused');
  await act('End pause');
  await expect.poll(shown).toMatch(/^Allowed/);
  await act('End override');
  await expect.poll(shown).toMatch(/^Refused/);
  await act('Reset');
  await expect.poll(shown).toMatch(/^Allowed\. .* 0 of 2 used/);
  expect([faults, await page.locator('img').count()]).toEqual([[], 0]);
});

test("another site's page cannot act on a key, even where every caller is an admin", async (context) => {
  const weir = await startWeir(`--open-admin -m 1 -w ${HOUR}`);
  await weir.take('used');
  const { page } = await openPage(context, await serveApp((_, response) => response.end('Another site')));
  const attempts = await page.evaluate(async (url) => {
    const body = '{"deny": true, "for": "1h"}';
    const calls = [
      fetch(`${url}/v1/keys/fresh/override`, { method: 'PUT', body }),
      fetch(`${url}/v1/keys/used`, { method: 'DELETE' }),
      fetch(`${url}/v1/keys?contains=u`),
    ];
    return (await Promise.allSettled(calls)).map(({ status }) => status);
  }, weir.url);
  expect(attempts).toEqual(['rejected', 'rejected', 'rejected']);
  expect([(await weir.take('fresh')).status, (await weir.take('used')).status]).toEqual([200, 429]);
});

test('a key with line breaks keeps to one line, and one refused spend does not put a project at its limit', async (context) => {
  const weir = await startWeir();
  await weir.take(encodeURIComponent('a\nb'));
  await (await makeProject(weir, { free_max: 10 }, { id: 'p' })).spend({ cost: 11 });
  const { text } = await openPage(context, weir);
  await expect.poll(() => text('#recent')).toContain('a↵b');
  await expect.poll(() => text('#projects')).toMatch(/^p had refusals 0 of 10 /);
});

test('with auth on, the page holds no data until it is given a token', async (context) => {
  const env = { AUTH_ENABLED: 'true', AUTH_TOKENS: 'for-users', ADMIN_TOKENS: 'for-admins' };
  const weir = await startWeir('', { env, config: { keys: [{ key_pattern: 'private-rule' }] } });
  const { page, response, faults, text } = await openPage(context, weir);
  const signIn = async (token) => {
    await page.fill('#token', token);
    await page.press('#token', 'Enter');
  };
  expect(response.status()).toBe(401);
  expect(await response.text()).toBe((await (await startWeir()).get('/')).text);
  expect((await weir.get('/')).json.error.code).toBe('unauthenticated');
  await signIn('wrong');
  await expect.poll(() => text('#sign-in-error')).toContain('does not know that token');
  await signIn('for-users');
  await expect.poll(() => text('#config')).toContain('private-rule');

  await page.reload();
  await page.click('#projects >> text=Give an admin token');
  await signIn('for-admins');
  await expect.poll(() => text('#projects')).toContain('No project');
  await page.click('#sign-out');
  await page.waitForSelector('#token');
  expect(await page.content()).not.toMatch(/private-rule|for-admins/);
  expect([faults, page.url()]).toEqual([[], `${weir.url}/`]);
});

test('on a dark phone it fits the screen, shows a lost peer, and outlasts its instance', async (context) => {
  const cluster = await startCluster(2, '', { config: { keys: [{ key_pattern: 'p'.repeat(500) }] } });
  const [weir, peer] = cluster;
  const { page, faults, text } = await openPage(context, weir, PHONE);
  await weir.post(
    '/v1/batch',
    Array.from({ length: 20 }, (_, index) => ({ key: `${index}${'k'.repeat(1000)}` })),
  );
  await expect.poll(() => text('#busiest')).toContain('kkk');
  await page.click('#busiest button');
  await expect.poll(() => text('#explanation')).toContain(`Owner ${weir.url}`);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.viewport.width);
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toMatch(
    /^rgb\(\d\d, \d\d, \d\d\)$/,
  );

  await page.fill('#key', await keyOwnedBy(peer));
  await page.press('#key', 'Enter');
  await peer.stop();
  await expect.poll(() => text('#cluster')).toContain(`${peer.url} unreachable`);
  await expect.poll(() => text('#explanation')).toContain('cannot be reached');
  await weir.stop();
  await expect.poll(() => text('#state')).toBe('No answer');
  await cluster.start(0);
  await expect.poll(() => text('#problems')).toContain('1 instance cannot be reached');
  expect(faults).toEqual([]);
});
