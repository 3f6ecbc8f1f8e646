import { detach } from '../../base/text.js';

const SAMPLES = 3;
const SAMPLE_LENGTH = 200;

export interface SkippedLines {
  reason: string;
  count: number;
  samples: { file: string; line: number; text: string }[];
}

/** Counts the lines that gave no request, and keeps the first few for each reason. */
export class Skipped {
  total = 0;
  private readonly reasons = new Map<string, SkippedLines>();

  add(reason: string, file: string, line: number, text: string): void {
    const entry = this.reasons.get(reason) ?? { reason, count: 0, samples: [] };
    this.reasons.set(reason, entry);
    this.total++;
    if (++entry.count <= SAMPLES)
      entry.samples.push({ file, line, text: detach(text.slice(0, SAMPLE_LENGTH).toWellFormed()) });
  }

  /** The most frequent reason first. */
  list(): SkippedLines[] {
    return [...this.reasons.values()].sort((a, b) => b.count - a.count);
  }
}
