// Draws how each kind of limit answers the same requests, by asking the limits themselves.

import { writeFileSync } from 'node:fs';
import { createLimit, type LimitSpec } from '../src/limits/kinds.js';

const [WIDTH, LEFT, ROW, TOP] = [880, 190, 58, 44];
const SPAN_MILLIS = 3000;

/** One early request, a burst of 24 across the end of its second, and then a steady 8 a second. */
const arrivals = [
  200,
  ...Array.from({ length: 24 }, (_, i) => 840 + i * 30),
  ...Array.from({ length: 10 }, (_, i) => 1750 + i * 125),
];

const KINDS: [string, string, LimitSpec][] = [
  ['Fixed window', '10 a second', { kind: 'fixed_window', limit: 10, windowMillis: 1000 }],
  ['Sliding window', '10 a second', { kind: 'sliding_window', limit: 10, windowMillis: 1000 }],
  ['Token bucket', '10 a second, burst 5', { kind: 'token_bucket', limit: 10, windowMillis: 1000, burst: 5 }],
  ['Concurrency', '3 at a time, held 0.3 s', { kind: 'concurrency', limit: 3, holdMillis: 300 }],
  ['Calendar quota', '10 a UTC second', { kind: 'calendar_quota', limit: 10, period: 'second' }],
];

const x = (millis: number): string => (LEFT + (millis / SPAN_MILLIS) * (WIDTH - LEFT - 24)).toFixed(1);
const bottom = TOP + KINDS.length * ROW;

function row([name, setting, spec]: (typeof KINDS)[number], index: number): string {
  const y = TOP + index * ROW + ROW / 2;
  const limit = createLimit(spec, { now: arrivals[0], wall: arrivals[0] });
  const marks = arrivals.map((now) => {
    const time = { now, wall: now };
    limit.advance(time);
    if (limit.remaining(time) === 0)
      return `<rect x="${x(now)}" y="${y + 3}" width="3" height="11" fill="#c2410c"/>`;
    limit.take(1, time, String(now));
    return `<rect x="${x(now)}" y="${y - 19}" width="3" height="18" fill="#0f766e"/>`;
  });
  return `<text x="16" y="${y - 2}" font-weight="bold">${name}</text><text x="16" y="${y + 14}" fill="#555">${setting}</text>
<path d="M${LEFT} ${y + 1}H${x(SPAN_MILLIS)}" stroke="#bbb"/>${marks.join('')}`;
}

const seconds = [0, 1, 2, 3].map(
  (second) =>
    `<path d="M${x(second * 1000)} ${TOP}V${bottom}" stroke="#ddd"/><text x="${x(second * 1000)}" y="${bottom + 16}" text-anchor="middle">${second} s</text>`,
);
writeFileSync(
  new URL('../docs/images/limit-kinds.svg', import.meta.url),
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 30}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="#fff"/>
<text x="${LEFT}" y="26">The same requests: <tspan fill="#0f766e">granted above the line</tspan>, <tspan fill="#c2410c">refused below it</tspan></text>
${[...seconds, ...KINDS.map(row)].join('\n')}
</svg>
`,
);
