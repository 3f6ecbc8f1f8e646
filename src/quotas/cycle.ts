import { type CycleRule, cycleAt, type Span, wallTimeOf } from '../limits/calendar.js';

/** Cycles that follow a time zone's clocks. */
export interface LocalCycle {
  readonly anchor?: number;
  readonly timeZone: string;
  /** As the user wrote it, to be shown again. */
  readonly given: { readonly anchor?: string; readonly time_zone?: string };
}

/** A project's cycles, as they are stored and sent to peers. */
export interface ProjectCycle {
  readonly every: CycleRule['every'];
  /**
   * Of cycles in UTC. Beside `local` it serves release 0.1.0, which reads nothing else: it is chosen so that
   * the present cycle begins at the same moment there, and both versions add to one total.
   */
  readonly anchor?: number;
  readonly local?: LocalCycle;
}

export function ruleOf(cycle: ProjectCycle): CycleRule {
  const { every, local } = cycle;
  return local === undefined ? cycle : { every, anchor: local.anchor, timeZone: local.timeZone };
}

/** The same cycles, with the `anchor` that the cycle at `wall` needs. It is `cycle` itself if that has it. */
export function alignedAt(cycle: ProjectCycle, wall: number): ProjectCycle {
  const { start } = cycleAt(ruleOf(cycle), wall);
  return cycleAt(cycle, start).start === start ? cycle : { ...cycle, anchor: start };
}

/** Reads a checked ISO time. A date alone is midnight in the zone. */
export function parseTime(text: string, timeZone?: string): number {
  return text.includes('T') ? Date.parse(text) : wallTimeOf(Date.parse(text), timeZone);
}

/** Without a `time_zone`, cycles keep to the anchor's offset. */
export function cycleFromJson(
  { every, ...given }: { every: CycleRule['every'] } & LocalCycle['given'],
  wall: number,
): ProjectCycle {
  const timeZone = given.time_zone ?? /[+-](?!00:00)\d\d:\d\d$/.exec(given.anchor ?? '')?.[0];
  const anchor = given.anchor === undefined ? undefined : parseTime(given.anchor, timeZone);
  if (timeZone === undefined) return { every, anchor };
  return alignedAt({ every, anchor, local: { anchor, timeZone, given } }, wall);
}

export function ruleToJson({
  every,
  anchor,
  local,
}: ProjectCycle): Pick<CycleRule, 'every'> & LocalCycle['given'] {
  return { every, ...(local?.given ?? { anchor: anchor === undefined ? undefined : timeToJson(anchor) }) };
}

/** Without the milliseconds, unless there are some. */
export const timeToJson = (wall: number): string => new Date(wall).toISOString().replace('.000Z', 'Z');

export function cycleToJson({ start, end }: Span): { start: string; end: string } {
  return { start: timeToJson(start), end: timeToJson(end) };
}
