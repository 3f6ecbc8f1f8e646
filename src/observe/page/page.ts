import { createHash } from 'node:crypto';
import type { Served } from '../../api/observe/routes.js';
import { markup } from './markup.js';
import { joinModules } from './script.js';
import { STYLE } from './style.js';

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

async function assemble(): Promise<Served> {
  const script = await joinModules('./main.js');
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(STYLE)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  const headers = {
    'Content-Type': 'text/html; charset=utf-8',
    'Content-Security-Policy': policy.join('; '),
    'X-Content-Type-Options': 'nosniff',
    'Referrer-Policy': 'no-referrer',
    'Cache-Control': 'no-store',
  };
  return { headers: Object.entries(headers).flat(), body: markup(STYLE, script) };
}

let page: Served | undefined;

export async function statusPage(): Promise<Served> {
  page ??= await assemble();
  return page;
}
