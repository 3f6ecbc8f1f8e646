import { chromium } from 'playwright-core';
import { afterAll } from 'vitest';
import { defer } from '../support/cleanup.js';
import { need } from '../support/services.js';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

let browser;
afterAll(() => browser?.close());

/**
 * Opens the status page in Chromium. `faults` collects script errors, breaches of the page's policy, dialogs and
 * requests to anywhere else.
 */
export async function openPage(context, weir, options = {}) {
  browser ??= await chromium.launch({ executablePath: need(context, 'chromium'), args: QUIET });
  const page = await browser.newPage(options);
  defer(() => page.close());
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
