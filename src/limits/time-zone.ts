/** How many milliseconds a zone's clocks are ahead of UTC at a wall time. */
export type OffsetAt = (wall: number) => number;

const DAY = 86_400_000;
const FIXED_OFFSET = /^[+-]([01]\d|2[0-3]):[0-5]\d$/;
const IANA_NAME = /^[a-z][\w+/-]*$/i;

/** By lower-case name, so there is at most one entry for each zone and offset. */
const zones = new Map<string, OffsetAt>([['utc', () => 0]]);

/** Reads the offset that ends `text`, as in "GMT+05:30". Plain "GMT" has none. */
function parseOffset(text: string): number {
  const match = /([+−-])(\d\d):(\d\d)(?::(\d\d))?$/.exec(text);
  if (match === null) return 0;
  const [, sign, hours, minutes, seconds = 0] = match;
  return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

function load(name: string): OffsetAt | undefined {
  // Node 20 knows no fixed offsets, and later versions know more spellings than this one.
  if (FIXED_OFFSET.test(name)) {
    const offset = parseOffset(name);
    return () => offset;
  }
  if (!IANA_NAME.test(name)) return undefined;
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    return (wall) => parseOffset(format.format(wall));
  } catch {
    return undefined;
  }
}

/** Finds a zone by its IANA name, such as `Europe/Paris`, or by a fixed offset, such as `+08:00`. */
export function findZone(name: string): OffsetAt | undefined {
  const key = name.toLowerCase();
  const zone = zones.get(key) ?? load(name);
  if (zone !== undefined) zones.set(key, zone);
  return zone;
}

/**
 * The first wall time at which the zone's clocks show `local` or later. So a time that comes twice
 * means the first, and a time that is skipped means the moment when the clocks jump over it.
 */
export function firstTimeAt(offsetAt: OffsetAt, local: number): number {
  const before = offsetAt(local - DAY);
  if (offsetAt(local - before) === before) return local - before;
  const after = offsetAt(local - before);
  if (offsetAt(local - after) === after) return local - after;
  let [early, late] = [local - after, local - before];
  while (late - early > 1) {
    const middle = Math.floor((early + late) / 2);
    if (offsetAt(middle) === before) early = middle;
    else late = middle;
  }
  return late;
}
