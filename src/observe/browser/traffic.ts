import type { Status } from '../../api/observe/schemas.js';
import { byId, h, show, svg } from './dom.js';
import { duration, figure, percent, sum, timeOfDay, words } from './format.js';
import { note, type Tone } from './parts.js';

/** From the bottom of a bar up. */
const SERIES = [
  ['granted', 'Granted'],
  ['waited', 'After a wait'],
  ['refused', 'Refused'],
  ['failed', 'Failed'],
] as const;
type Series = (typeof SERIES)[number][0];

export const BARS = 60;
/** The tiles average over this many seconds. */
const TILE_SECONDS = 5;

export interface ChartView {
  secondsABar: number;
  /** The bar under the pointer. */
  pointed: number | undefined;
}

function tile(tone: Tone, label: string, value: number, unit: string, detail: string): HTMLElement {
  const amount = h('p', 'amount', h('strong', {}, figure(value)), unit);
  return h('div', `tile ${tone}`, h('h2', {}, label), amount, h('p', 'note', detail));
}

export function showTiles({ history, budgets }: Status): void {
  const rate = (series: Series): number => sum(history[series].slice(-TILE_SECONDS)) / TILE_SECONDS;
  const budget = (name: string) => budgets.find((each) => each.name === name) ?? { used: 0, max: 0 };
  const all = sum(SERIES.map(([series]) => rate(series)));
  const granted = rate('granted') + rate('waited');
  const shareOf = (part: number): string => (all > 0 ? `${percent(part, all)} of requests` : 'no requests');
  show(
    'tiles',
    tile('granted', 'Granted', granted, '/s', shareOf(granted)),
    tile('refused', 'Refused', rate('refused'), '/s', shareOf(rate('refused'))),
    tile('waited', 'Waiting', budget('waiters').used, '', `${figure(rate('waited'))}/s let through`),
    tile('plain', 'Live keys', budget('keys').used, '', `of at most ${figure(budget('keys').max)}`),
  );
}

/** The answers that are not takes of a key, and so are not in the chart. */
export function showOtherAnswers({ named_checks, spends }: Status): void {
  const line = (name: string, counts: Record<string, number>) => {
    const parts = Object.entries(counts).flatMap(([outcome, count]) =>
      count > 0 ? `${figure(count)} ${words(outcome)}` : [],
    );
    return parts.length > 0 && note(`${name} since the start: ${parts.join(' · ')}`);
  };
  show('other-answers', line('Named-limit checks', named_checks), line('Spends', spends));
}

/** The least round number that is not below `value`, and whose half is round too. */
function ceiling(value: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  const step = [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((each) => each * power >= value) ?? 10;
  return Math.max(2, step * power);
}

export function showChart({ history }: Status, { secondsABar, pointed }: ChartView): void {
  const span = BARS * secondsABar;
  const rates = SERIES.map(([series]) => {
    const seconds = history[series].slice(-span);
    const rateOf = (bar: number) =>
      sum(seconds.slice(bar * secondsABar, (bar + 1) * secondsABar)) / secondsABar;
    return Array.from({ length: BARS }, (_, bar) => rateOf(bar));
  });
  const heightOf = (bar: number, layers: number): number =>
    sum(rates.slice(0, layers).map((each) => each[bar]));
  const peak = Math.max(...rates[0].map((_, bar) => heightOf(bar, SERIES.length)));
  const top = ceiling(peak);

  const label = `Answers a second over the last ${span} seconds; at most ${figure(peak)}`;
  const plot = svg('svg', {
    viewBox: `0 0 ${BARS} 100`,
    preserveAspectRatio: 'none',
    role: 'img',
    'aria-label': label,
  });
  plot.append(svg('path', { class: 'grid', d: [0, 50, 100].map((y) => `M0 ${y}H${BARS}`).join('') }));
  if (pointed !== undefined)
    plot.append(svg('rect', { class: 'pointed', x: pointed, width: 1, height: 100 }));
  for (const [layer, [series]] of SERIES.entries()) {
    const bars = rates[layer].map((rate, bar) => {
      const base = 100 - (100 * heightOf(bar, layer)) / top;
      return rate > 0 ? `M${bar + 0.1} ${base}v${(-100 * rate) / top}h.8V${base}z` : '';
    });
    plot.append(svg('path', { class: series, d: bars.join('') }));
  }
  show('plot', plot);
  byId('quiet').hidden = peak > 0;
  show('scale', ...[top, top / 2, 0].map((value) => h('span', {}, figure(value))));
  const timeAt = (bar: number): string => timeOfDay(history.until - (BARS - bar) * secondsABar * 1000);
  show('times', ...[0, BARS / 2, BARS].map((bar) => h('span', {}, timeAt(bar))));

  const entries = SERIES.map(([series, name], layer) => {
    const value =
      pointed === undefined
        ? figure(sum(history[series].slice(-span)))
        : `${figure(rates[layer][pointed])}/s`;
    return h('span', `entry ${series}`, name, h('strong', {}, value));
  });
  const scope = pointed === undefined ? `Totals for ${duration(span * 1000)}` : `At ${timeAt(pointed)}`;
  show('legend', ...entries, h('span', 'note', scope));
}
