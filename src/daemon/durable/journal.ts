import { randomUUID } from 'node:crypto';
import type { Taken } from '../../actors/checkpoints/calls.js';
import type { Log } from '../../base/log.js';
import { namesGained } from '../../base/owners.js';
import type { Store, Write } from '../../store/index.js';
import { passOver, scanAll, tryParseRecord } from '../../store/records.js';

// A checkpoint is a folder of records. By the order of their keys, it holds:
//   !<id>                         notes of what other members have taken
//   -<countdown>-<worker>of<n>    pages, newest first
//   <number>                      pages that release 0.1.0 saved at a clean stop

const PAGE_KEY = /\/-(\d{16})-(\d+)of(\d+)$/;
/** Pages are large, so few are in memory at once. */
const PAGES_A_SCAN = 8;
const DELETES_A_COMMIT = 200;

/** A page on its way to or from the store. */
export interface StoredPage {
  readonly key: string;
  readonly value: string;
  /** Later pages have higher ones. It is at least the wall time in microseconds, so it also orders two checkpoints. */
  readonly position: number;
  /** The worker that wrote it and how many there were, if its key says so. */
  readonly writer?: readonly [worker: number, workers: number];
}

function pageOf(key: string, value: string): StoredPage {
  const [, countdown, worker, workers] = PAGE_KEY.exec(key) ?? [];
  if (countdown === undefined) return { key, value, position: 0 };
  const position = Number.MAX_SAFE_INTEGER - Number(countdown);
  return { key, value, position, writer: [Number(worker), Number(workers)] };
}

function isTaken(note: unknown): note is Taken {
  namesGained((note as Taken).gain)('');
  return Number.isFinite((note as Taken).upTo);
}

/** The records of one instance's checkpoint. Pages are only added and deleted, never changed. */
export class Journal {
  private readonly store: Store;
  private readonly folder: string;
  private readonly log: Log;
  /** The pages that are or may be stored, by key. */
  private readonly known = new Map<string, { position: number; bytes: number }>();
  private knowsAll = false;
  private latest = 0;
  /** The size of the known pages. */
  bytes = 0;

  constructor(store: Store, folder: string, log: Log) {
    this.store = store;
    this.folder = folder;
    this.log = log;
  }

  /** The position of the newest page, or -1 if there is none. */
  async newest(): Promise<number> {
    const [entry] = await this.store.scan({ ...this.span('-', '~'), limit: 1 });
    if (entry === undefined) this.knowsAll = true;
    return entry === undefined ? -1 : pageOf(entry.key, entry.value).position;
  }

  /** Newest first; with `after`, only those beyond that position. */
  async *pages(after?: number): AsyncGenerator<StoredPage> {
    const span = this.span('-', after === undefined ? '~' : countdownOf(after));
    for await (const { key, value } of scanAll(this.store, span, PAGES_A_SCAN)) {
      const page = pageOf(key, value);
      this.know(page);
      yield page;
    }
    this.knowsAll ||= after === undefined;
  }

  /** Finds the pages that an earlier run left, so that new ones come after them. */
  async list(): Promise<void> {
    if (!this.knowsAll) for await (const _ of this.pages());
  }

  /** A position above that of every page so far. */
  nextPosition(): number {
    this.latest = Math.max(this.latest + 1, Date.now() * 1000);
    return this.latest;
  }

  newPage(value: string, worker: number, workers: number): StoredPage {
    const position = this.nextPosition();
    return { key: `${this.folder}/${countdownOf(position)}-${worker}of${workers}`, value, position };
  }

  /** After a failure, the same pages may be added again. */
  async add(pages: readonly StoredPage[]): Promise<void> {
    // A write that fails may have been made, and must then be deleted in its turn.
    for (const page of pages) this.know(page);
    await this.write(pages.map(({ key, value }) => ({ key, value })));
  }

  async notes(): Promise<Map<string, Taken>> {
    const notes = new Map<string, Taken>();
    for await (const { key, value } of scanAll(this.store, this.span('!', '"'))) {
      const note = tryParseRecord(value, isTaken);
      if (note !== undefined) notes.set(key, note);
      else {
        passOver(key, this.log);
        await this.write([{ key, value: null }]);
      }
    }
    return notes;
  }

  note(taken: Taken): Promise<void> {
    return this.write([{ key: `${this.folder}/!${randomUUID()}`, value: JSON.stringify(taken) }]);
  }

  /** Oldest first and the notes last, so that a crash on the way leaves nothing that was replaced to count again. */
  async dropBefore(position: number): Promise<void> {
    await this.list();
    const old = [...this.known].filter(([, page]) => page.position < position);
    old.sort(([, a], [, b]) => a.position - b.position);
    while (old.length > 0) {
      const some = old.splice(0, DELETES_A_COMMIT);
      await this.write(some.map(([key]) => ({ key, value: null })));
      for (const [key, { bytes }] of some) if (this.known.delete(key)) this.bytes -= bytes;
    }
    const notes = [...(await this.notes())].filter(([, { upTo }]) => upTo < position);
    await this.write(notes.map(([key]) => ({ key, value: null })));
  }

  private know({ key, value, position }: StoredPage): void {
    if (!this.known.has(key)) this.bytes += value.length;
    this.known.set(key, { position, bytes: value.length });
    this.latest = Math.max(this.latest, position);
  }

  private span(from: string, to: string) {
    return { group: this.folder, from: `${this.folder}/${from}`, to: `${this.folder}/${to}` };
  }

  private async write(writes: readonly Write[]): Promise<void> {
    if (writes.length > 0) await writeAnyway(this.store, this.folder, writes);
  }
}

const countdownOf = (position: number): string =>
  `-${String(Number.MAX_SAFE_INTEGER - position).padStart(16, '0')}`;

/** For records that no two writers compete for. The guard is a record that never exists. */
export async function writeAnyway(store: Store, group: string, writes: readonly Write[]): Promise<void> {
  const commit = { group, guard: group, expected: null, writes: [{ key: group, value: null }, ...writes] };
  if (!(await store.commit(commit))) throw new Error(`the record ${group} should not exist; delete it`);
}
