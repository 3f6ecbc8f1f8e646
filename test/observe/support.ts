import { chromium } from 'playwright-core';
import { defer } from '../support/cleanup.js';
import { need } from '../support/services.js';

/** A scrape's values by series, such as `weir_keys` or `weir_budget_max{budget="keys"}`. */
export async function scrape(weir) {
  const lines = (await weir.get('/metrics')).text.split('\n').filter((line) => /^\w/.test(line));
  return Object.fromEntries(
    lines.map((line) => [line.slice(0, line.lastIndexOf(' ')), Number(line.slice(line.lastIndexOf(' ')))]),
  );
}

export const decisions = (outcome, rule = 'default') =>
  `weir_decisions_total{outcome="${outcome}",rule="${rule}"}`;

export const resourceTemplate = (glob, learningSeconds = 0) => ({
  identifier_glob: glob,
  capacity: 100,
  algorithm: {
    kind: 'FAIR_SHARE',
    lease_length: 600,
    refresh_interval: 60,
    learning_mode_duration: learningSeconds,
  },
});

export const lease = (weir, client, resource, wants) =>
  weir.post('/v1/capacity', { client_id: client, resource: [{ resource_id: resource, wants }] });

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/**
 * Opens the status page in Chromium. `faults` collects script errors, breaches of the page's policy, dialogs and
 * requests to anywhere else.
 */
export async function openPage(context, weir, options = {}) {
  const browser = await chromium.launch({ executablePath: need(context, 'chromium'), args: QUIET });
  defer(() => browser.close());
  const page = await browser.newPage(options);
  page.setDefaultTimeout(10_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(`dialog: ${dialog.message()}`));
  page.on('request', (request) => request.url().startsWith(`${weir.url}/`) || faults.push(request.url()));
  page.on('console', (line) => line.text().startsWith('Failed to load resource') || faults.push(line.text()));
  const response = await page.goto(weir.url);
  const text = async (selector) => (await page.innerText(selector)).replace(/\s+/g, ' ');
  return { page, response, faults, text };
}
