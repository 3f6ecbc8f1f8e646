const MAX_STEPS = 240;
/** In seconds. Each is a multiple of the one before, so that counts can be added up. After the last, steps double. */
const STEPS = [1, 2, 10, 30, 60, 120, 600, 1800, 3600, 10_800, 21_600, 43_200, 86_400];

export interface TimelineReport {
  /** The start of the first step. */
  from: string;
  step_millis: number;
  requests: number[];
  refused: number[];
  /** With `--against`. */
  refused_by_other?: number[];
}

/** Counts over time, in steps that grow so that there are never more than 240. Times must not go back. */
export class Timeline {
  private stepMillis = 1000;
  /** The number of the first step, counted from 1970. */
  private first = 0;
  private steps: [requests: number, refused: number, refusedByOther: number][] = [];

  add(time: number, refused: boolean, refusedByOther: boolean): void {
    if (this.steps.length === 0) this.first = Math.floor(time / this.stepMillis);
    while (Math.floor(time / this.stepMillis) - this.first >= MAX_STEPS) this.widen();
    const step = this.stepAt(Math.floor(time / this.stepMillis));
    step[0]++;
    if (refused) step[1]++;
    if (refusedByOther) step[2]++;
  }

  report(withOther: boolean): TimelineReport {
    const series = (place: number): number[] => this.steps.map((step) => step[place]);
    return {
      from: new Date(this.first * this.stepMillis).toISOString(),
      step_millis: this.stepMillis,
      requests: series(0),
      refused: series(1),
      refused_by_other: withOther ? series(2) : undefined,
    };
  }

  private stepAt(number: number): number[] {
    while (this.steps.length <= number - this.first) this.steps.push([0, 0, 0]);
    return this.steps[number - this.first];
  }

  private widen(): void {
    const { first, steps, stepMillis } = this;
    const factor =
      (STEPS.find((seconds) => seconds * 1000 > stepMillis) ?? stepMillis / 500) / (stepMillis / 1000);
    this.stepMillis *= factor;
    this.first = Math.floor(first / factor);
    this.steps = [];
    for (const [place, counts] of steps.entries()) {
      const wider = this.stepAt(Math.floor((first + place) / factor));
      for (const [series, count] of counts.entries()) wider[series] += count;
    }
  }
}
