import type { Span } from '../limits/calendar.js';

/** Without the milliseconds, unless there are some. */
export const timeToJson = (wall: number): string => new Date(wall).toISOString().replace('.000Z', 'Z');

export function cycleToJson({ start, end }: Span): { start: string; end: string } {
  return { start: timeToJson(start), end: timeToJson(end) };
}
