/** With more, the two closest marks become one that errs towards giving back less. */
const MAX_MARKS = 16;

/** Tells the least that a bucket has had in use since any moment. Use is lowest just before a take. */
export class LowWaterMarks {
  /** It knows of every take after this time. */
  private readonly since: number;
  /** Both rise from the first mark to the last: a mark is dropped once a later one is as low. */
  private readonly times: number[] = [];
  private readonly usages: number[] = [];

  constructor(since: number) {
    this.since = since;
  }

  static unpack([since, ...pairs]: readonly number[], shift: number): LowWaterMarks {
    const marks = new LowWaterMarks(since + shift);
    for (let at = 0; at < pairs.length; at += 2) marks.add(pairs[at] + shift, pairs[at + 1]);
    return marks;
  }

  pack(): number[] {
    return [this.since, ...this.times.flatMap((time, index) => [time, this.usages[index]])];
  }

  add(time: number, usage: number): void {
    const { times, usages } = this;
    while (usages.length > 0 && usages[usages.length - 1] >= usage) {
      times.pop();
      usages.pop();
    }
    if (times.at(-1) === time) return;
    times.push(time);
    if (usages.push(usage) <= MAX_MARKS) return;
    let closest = 1;
    for (let i = 2; i < usages.length; i++)
      if (usages[i] - usages[i - 1] < usages[closest] - usages[closest - 1]) closest = i;
    times.splice(closest - 1, 1);
    usages.splice(closest, 1);
  }

  /** `Infinity` if nothing was taken after `time`, and undefined if that was before the marks began. */
  lowestSince(time: number): number | undefined {
    if (time < this.since) return undefined;
    return this.usages[this.times.findIndex((mark) => mark > time)] ?? Infinity;
  }

  /** Takes `tokens` out of all the use since `time`. */
  lower(time: number, tokens: number): void {
    const usages = this.usages.splice(0);
    for (const [index, mark] of this.times.splice(0).entries())
      this.add(mark, usages[index] - (mark > time ? tokens : 0));
  }
}
