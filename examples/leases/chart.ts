export interface Sample {
  readonly second: number;
  readonly wants: number;
  readonly granted: number;
  readonly rate: number;
}

const [WIDTH, HEIGHT] = [800, 400];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, WIDTH - 24, 76, HEIGHT - 48];

/** From 0, in round steps, to `most` or just beyond. */
function ticks(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(most / 6));
  const step = power * ([1, 2, 5].find((factor) => most / (factor * power) <= 6) ?? 10);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, index) => index * step);
}

export function chart(samples: readonly Sample[], capacity: number, clients: number): string {
  const times = ticks(samples.length);
  const rates = ticks(Math.max(capacity, ...samples.flatMap(({ wants, rate }) => [wants, rate])));
  const x = (second: number): number => Math.round(LEFT + ((RIGHT - LEFT) * second) / Math.max(...times));
  const y = (rate: number): number =>
    Math.round(10 * (BOTTOM - ((BOTTOM - TOP) * rate) / Math.max(...rates))) / 10;
  const lines: [string, (sample: Sample) => number, string][] = [
    ['Total wants', ({ wants }) => wants, 'stroke="#d55e00" stroke-width="2"'],
    ['Total granted', ({ granted }) => granted, 'stroke="#8ccbee" stroke-width="7"'],
    ['Rate at the target', ({ rate }) => rate, 'stroke="#00407a" stroke-width="2"'],
    ['Capacity', () => capacity, 'stroke="#222" stroke-dasharray="5 4"'],
  ];
  const title = `${clients.toLocaleString('en-US')} clients share ${capacity.toLocaleString('en-US')} requests a second`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" font-family="sans-serif" font-size="13" fill="#222">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    `<text x="${LEFT}" y="26" font-size="16" font-weight="bold">${title}</text>`,
    ...rates.flatMap((rate) => [
      `<path d="M${LEFT} ${y(rate)}H${RIGHT}" stroke="#e2e2e2"/>`,
      `<text x="${LEFT - 8}" y="${y(rate)}" dy="4" text-anchor="end">${rate.toLocaleString('en-US')}</text>`,
    ]),
    ...times.map(
      (second) => `<text x="${x(second)}" y="${BOTTOM + 18}" text-anchor="middle">${second}</text>`,
    ),
    `<text x="${(LEFT + RIGHT) / 2}" y="${HEIGHT - 10}" text-anchor="middle">Seconds</text>`,
    `<text transform="translate(15 ${(TOP + BOTTOM) / 2}) rotate(-90)" text-anchor="middle">Requests a second</text>`,
    ...lines.flatMap(([name, pick, style], index) => [
      `<polyline points="${samples.map((sample) => `${x(sample.second)},${y(pick(sample))}`).join(' ')}" fill="none" stroke-linejoin="round" ${style}/>`,
      `<path d="M${LEFT + index * 170} 50h24" ${style}/>`,
      `<text x="${LEFT + index * 170 + 31}" y="54">${name}</text>`,
    ]),
    '</svg>\n',
  ].join('\n');
}
