import { basename } from 'node:path';
import { formatDuration } from '../base/duration.js';
import { counted, formatCount, formatShare, formatTime, printable } from '../base/terminal.js';
import type { Report } from './report.js';
import type { TimelineReport } from './timeline.js';

const [WIDTH, LEFT, RIGHT] = [960, 68, 932];
const [TOP, PLOT_HEIGHT, PANEL_HEIGHT] = [84, 200, 276];
const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const TICK_MILLIS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * 1000, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
].sort((a, b) => a - b);
const MAX_TICKS = 9;

const STYLE = `
text { font: 12px system-ui, sans-serif; fill: #5a6678 }
.title { font-size: 18px; font-weight: 600; fill: #18212f }
.heading { font-size: 14px; font-weight: 600; fill: #18212f }
.grid { stroke: #e1e6ed }
.allowed { fill: #7fb0f2 }
.refused { fill: #d6334a }`;

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

function text(x: number, y: number, content: string, attributes = ''): string {
  const safe = printable(content)
    .toWellFormed()
    .replace(/[\ufffe\uffff]/g, '\ufffd')
    .replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<text x="${x.toFixed(1)}" y="${y}"${attributes && ` ${attributes}`}>${safe}</text>`;
}

/** Round values from 0 up to the first that is not below `peak`. */
function scaleTo(peak: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, peak / 5)));
  const step = power * ([1, 2, 5].find((each) => 5 * each * power >= peak) ?? 10);
  return Array.from({ length: Math.max(1, Math.ceil(peak / step)) + 1 }, (_, place) => place * step);
}

function timeLabels({ from, step_millis: step, requests }: TimelineReport, y: number): string[] {
  const [start, span] = [Date.parse(from), step * requests.length];
  const gap = TICK_MILLIS.find((each) => span / each <= MAX_TICKS) ?? Math.ceil(span / MAX_TICKS / DAY) * DAY;
  const labels: string[] = [];
  for (let time = Math.ceil(start / gap) * gap; time <= start + span; time += gap) {
    const x = LEFT + ((RIGHT - LEFT) * (time - start)) / span;
    const [date, clock] = formatTime(time).split(' ');
    const label = time % DAY === 0 ? date : clock.slice(0, gap < MINUTE ? 8 : 5);
    labels.push(
      `<path class="grid" d="M${x.toFixed(1)} ${y}v5"/>`,
      text(Math.min(x, WIDTH - 38), y + 19, label, 'text-anchor="middle"'),
    );
  }
  return labels;
}

/** One config's answers over time: those allowed, with those refused on top. */
function panel(timeline: TimelineReport, config: string, refused: readonly number[], top: number): string[] {
  const { requests } = timeline;
  const base = top + 26 + PLOT_HEIGHT;
  const scale = scaleTo(Math.max(0, ...requests));
  const yOf = (count: number): string => (base - (PLOT_HEIGHT * count) / scale[scale.length - 1]).toFixed(1);
  const xOf = (step: number): string => (LEFT + ((RIGHT - LEFT) * step) / requests.length).toFixed(1);
  const allowed = requests.map((count, step) => count - refused[step]);
  const upper = (counts: number[]): string =>
    counts.map((count, step) => `V${yOf(count)}H${xOf(step + 1)}`).join('');
  // A few refusals among many requests still show, as a line.
  const marks = refused.map((count, step) => {
    const height = Math.max(1.5, +yOf(allowed[step]) - +yOf(requests[step])).toFixed(1);
    return count > 0 ? `M${xOf(step)} ${yOf(allowed[step])}v-${height}H${xOf(step + 1)}v${height}z` : '';
  });
  const [all, total] = [requests, refused].map((counts) => counts.reduce((sum, count) => sum + count, 0));
  return [
    text(
      LEFT,
      top + 12,
      `${basename(config)} refuses ${formatCount(total)} (${formatShare(total, all)})`,
      'class="heading"',
    ),
    ...scale.flatMap((count) => [
      `<path class="grid" d="M${LEFT} ${yOf(count)}H${RIGHT}"/>`,
      text(LEFT - 8, +yOf(count) + 4, COMPACT.format(count), 'text-anchor="end"'),
    ]),
    `<path class="allowed" d="M${LEFT} ${base}${upper(allowed)}V${base}z"/>`,
    `<path class="refused" d="${marks.join('')}"/>`,
    ...(requests.length > 0 ? timeLabels(timeline, base) : []),
  ];
}

/** The report over time, as an SVG picture. */
export function drawChart({ timeline, config, against, requests, from, to }: Report): string {
  const panels = [panel(timeline, config, timeline.refused, TOP)];
  if (against)
    panels.push(panel(timeline, against.config, timeline.refused_by_other ?? [], TOP + PANEL_HEIGHT));
  const height = TOP + panels.length * PANEL_HEIGHT - 6;
  const span = from && to ? `, ${formatTime(from)} to ${formatTime(to)} UTC` : '';
  const legend = ['Allowed', 'Refused'].flatMap((name, place) => [
    `<rect class="${name.toLowerCase()}" x="${RIGHT - 154 + 88 * place}" y="46" width="11" height="11" rx="3"/>`,
    text(RIGHT - 137 + 88 * place, 56, name),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    '<title>Requests allowed and refused over time</title>',
    `<style>${STYLE}</style>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(LEFT, 35, `Requests in each ${formatDuration(timeline.step_millis)}`, 'class="title"'),
    text(LEFT, 56, `${counted(requests, 'request')}${span}`),
    ...legend,
    ...panels.flat(),
    '</svg>\n',
  ].join('\n');
}
