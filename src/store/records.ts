import type { Log } from '../base/log.js';
import { damagedRecord } from './failures.js';
import type { Entry, Range, Store } from './index.js';
import type { Shape } from './shape.js';

const PAGE = 1000;

export type Span = Omit<Range, 'limit'>;

/** Users' text as one part of a key: ASCII, with no slash. */
export const part: (text: string) => string = encodeURIComponent;

/** A time as a part of a key, so that keys sort by it. */
export const timePart = (wall: number): string => String(Math.max(0, wall)).padStart(15, '0');

/** The last part of a key, as the text it was made from. */
export const lastPart = (key: string): string => decodeURIComponent(key.slice(key.lastIndexOf('/') + 1));

/** The least key after this one. */
export const keyAfter = (key: string): string => `${key} `;

/** The keys that begin with `folder` and a slash; with `after`, those beyond that name. */
export function under(folder: string, after?: string): Span {
  return {
    from: after === undefined ? `${folder}/` : keyAfter(`${folder}/${part(after)}`),
    to: `${folder}0`,
  };
}

/** Undefined if the record is damaged: not JSON or, if a shape is given, not of that shape. */
export function tryParseRecord<T>(value: string, shape?: Shape<T>): T | undefined {
  try {
    const record = JSON.parse(value) ?? undefined;
    return shape === undefined || shape(record) ? record : undefined;
  } catch {
    return undefined;
  }
}

/** For work that would be wrong without the record. */
export function parseRecord<T>({ key, value }: Entry, shape: Shape<T>): T {
  const record = tryParseRecord(value, shape);
  if (record === undefined) throw damagedRecord(key);
  return record;
}

/** For work that goes on without a damaged record. */
export function passOver(key: string, log: Log): void {
  log.error('A damaged record was passed over', { record: key });
}

/** Every record of a span, fetched a page at a time. */
export async function* scanAll(store: Pick<Store, 'scan'>, span: Span, limit = PAGE): AsyncGenerator<Entry> {
  for (let { from } = span; ; ) {
    const page = await store.scan({ ...span, from, limit });
    yield* page;
    if (page.length < limit) return;
    from = keyAfter(page[limit - 1].key);
  }
}
