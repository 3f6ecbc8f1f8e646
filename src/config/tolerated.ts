import { MAX_UNITS, MIN_WINDOW_MILLIS } from '../limits/limit.js';

// Numbers outside the usual range whose meaning is still plain. Files written for GoCC hold them, so in a rule or a
// flag they get a warning and not a refusal.

/** The count that takes effect. */
export const withinUnits = (count: number): number => Math.max(0, Math.min(count, MAX_UNITS));

/** Completes a warning that begins with the setting's name. */
export function doubtAboutCount(count = 0): string | undefined {
  if (count < 0) return 'is negative, so no request may wait';
  return count > MAX_UNITS ? `is above ${MAX_UNITS}, and counts as that` : undefined;
}

export function doubtAboutWindow(millis = 0): string | undefined {
  if (millis === 0 || millis >= MIN_WINDOW_MILLIS) return undefined;
  return `is only ${millis} ms; for ${millis} s, write ${millis * 1000}`;
}
