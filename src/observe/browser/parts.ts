import { type Child, h, svg } from './dom.js';

/** Each is a colour, with one meaning all over the page. */
export type Tone = 'granted' | 'waited' | 'refused' | 'failed' | 'good' | 'plain';

export const badge = (tone: Tone, text: string): HTMLElement => h('span', `badge ${tone}`, text);

export const note = (...children: Child[]): HTMLElement => h('p', 'note', ...children);

export const emptyNote = (...children: Child[]): HTMLElement => h('p', 'empty', ...children);

export const code = (text: string): HTMLElement => h('code', {}, text);

/** A name on one line, cut short if need be. */
export const clipped = (text: string): HTMLElement =>
  h('span', { class: 'name', title: text }, text.replaceAll('\n', '↵'));

/** A button that `main` answers, by `action`. */
export function actionButton(action: string, value: string, ...children: Child[]): HTMLElement {
  return h('button', { type: 'button', class: 'link', 'data-action': action, value }, ...children);
}

/** A button that opens one of the forms of `key-controls`. */
export const controlButton = (control: string, label: string): HTMLElement =>
  h('button', { type: 'button', 'data-action': 'control', value: control }, label);

export const keyButton = (key: string): HTMLElement => actionButton('look-up', key, clipped(key));

/** Amounts end to end along a track of `whole`, with a tick at each mark. */
export function meter(whole: number, amounts: [Tone, number][], marks: number[] = []): SVGElement {
  const share = (value: number): number => (whole > 0 ? Math.min(100, (100 * value) / whole) : 0);
  const track = svg('svg', { class: 'meter', 'aria-hidden': 'true' });
  let start = 0;
  for (const [tone, amount] of amounts) {
    track.append(
      svg('rect', { class: tone, x: `${share(start)}%`, width: `${share(amount)}%`, height: '100%' }),
    );
    start += amount;
  }
  for (const mark of marks)
    track.append(svg('rect', { class: 'mark', x: `${share(mark)}%`, width: 2, height: '100%' }));
  return track;
}

/** Each column is its heading and its class. */
export function table(columns: [string, string][], rows: Child[][]): HTMLElement {
  const heads = columns.map(([heading, style]) => h('th', { class: style, scope: 'col' }, heading));
  const lines = rows.map((cells) => h('tr', {}, ...cells.map((cell, at) => h('td', columns[at][1], cell))));
  return h('table', {}, h('thead', {}, h('tr', {}, ...heads)), h('tbody', {}, ...lines));
}

/** A line with something at each end. */
export const spread = (left: Child[], right: Child[]): HTMLElement =>
  h('div', 'spread', h('span', 'left', ...left), h('span', 'right', ...right));
