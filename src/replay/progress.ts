import { counted, formatCount, formatTime } from '../base/terminal.js';

const GAP_MILLIS = 200;
const BAR_WIDTH = 16;
const CLEAR_LINE = '\r\x1b[K';

export interface Position {
  readonly requests: number;
  readonly refused: number;
  /** The log's clock, once a request is decided. */
  readonly time: number | undefined;
  /** The share of the input that is read, if its size is known. */
  readonly share: number | undefined;
}

/** Keeps one line of a terminal up to date. Anywhere else it writes nothing. */
export class Progress {
  private readonly output: NodeJS.WriteStream;
  private readonly timer: NodeJS.Timeout | undefined;

  constructor(output: NodeJS.WriteStream, position: () => Position) {
    this.output = output;
    if (!output.isTTY) return;
    this.timer = setInterval(() => this.draw(position()), GAP_MILLIS);
    this.draw(position());
  }

  stop(): void {
    if (this.timer === undefined) return;
    clearInterval(this.timer);
    this.output.write(CLEAR_LINE);
  }

  private draw({ requests, refused, time, share }: Position): void {
    const done = '#'.repeat(Math.round(BAR_WIDTH * (share ?? 0)));
    const bar = share === undefined ? '' : `[${done.padEnd(BAR_WIDTH, '-')}] ${Math.floor(100 * share)}%  `;
    const counts =
      time === undefined
        ? 'Reading'
        : `${counted(requests, 'request')}, ${formatCount(refused)} refused, at ${formatTime(time)}`;
    // A line that wraps could not be cleared.
    this.output.write(CLEAR_LINE + (bar + counts).slice(0, (this.output.columns || 80) - 1));
  }
}
