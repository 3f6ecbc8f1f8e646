/** Loads something again and again, and draws it. It rests while the tab is hidden or the page is paused. */
export class Poller<T> {
  static paused = false;
  private readonly gapMillis: number;
  private readonly load: () => Promise<T>;
  private readonly draw: (value: T) => void;
  private readonly fail: (error: Error) => void;
  private timer: number | undefined;
  /** Only the latest load may draw: an earlier one may be for another key, or from before a sign-out. */
  private round = 0;

  constructor(
    gapMillis: number,
    load: () => Promise<T>,
    draw: (value: T) => void,
    fail: (error: Error) => void,
  ) {
    this.gapMillis = gapMillis;
    this.load = load;
    this.draw = draw;
    this.fail = fail;
  }

  /** Loads now, and goes on until `stop`. */
  async run(): Promise<void> {
    this.stop();
    const { round } = this;
    try {
      const value = await this.load();
      if (round === this.round) this.draw(value);
    } catch (error) {
      if (round === this.round) this.fail(error as Error);
    }
    if (round === this.round) this.wait();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.round++;
  }

  private wait(): void {
    this.timer = setTimeout(
      () => (Poller.paused || document.hidden ? this.wait() : this.run()),
      this.gapMillis,
    );
  }
}
