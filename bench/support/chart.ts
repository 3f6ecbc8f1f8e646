import { figure, ratioOf } from './report.js';
import type { Row } from './scenario.js';

const [WIDTH, LEFT, RIGHT, BAR, GAP] = [900, 230, 150, 18, 16];

interface Bar {
  readonly name: string;
  readonly value: number;
  readonly note: string;
}

/** Each rate that has a peer, as a group of bars to the scale of its longest. */
export function chart(rows: readonly Row[]): string {
  const groups = new Map<string, Bar[]>();
  for (const row of rows) {
    const ratio = ratioOf(row);
    if (ratio === undefined || row.against === undefined || !row.unit.endsWith('/s')) continue;
    const bars = groups.get(row.work) ?? [{ name: 'Weir', value: row.value, note: ` ${row.unit}` }];
    groups.set(row.work, [...bars, { name: row.against.name, value: row.against.value as number, note: '' }]);
  }
  let y = 8;
  const parts = [...groups].flatMap(([work, bars]) => {
    const longest = Math.max(...bars.map(({ value }) => value));
    y += GAP;
    const heading = `<text x="12" y="${y + 6}" font-weight="bold">${work}</text>`;
    y += BAR - 4;
    const drawn = bars.map(({ name, value, note }, index) => {
      const width = Math.round((value / longest) * (WIDTH - LEFT - RIGHT));
      const top = y + index * BAR;
      return `<text x="${LEFT - 8}" y="${top + 12}" text-anchor="end">${name}</text><rect x="${LEFT}" y="${top}" width="${width}" height="${BAR - 4}" fill="${index === 0 ? '#0f766e' : '#a8b1ba'}"/><text x="${LEFT + width + 6}" y="${top + 12}">${figure(value)}${note}</text>`;
    });
    y += bars.length * BAR;
    return [heading, ...drawn];
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + GAP}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}
