import { randomUUID } from 'node:crypto';
import { damagedRecord } from './failures.js';
import type { Entry, Range, Store, Write } from './index.js';
import { tryParseRecord } from './records.js';
import type { Shape } from './shape.js';

/** What is known of a group: some of its records, as they were when its stamp was `stamp`. */
export class Copy {
  /** Every commit gives the group a new one. Null for a group with no records; undefined until it is read. */
  stamp: string | null | undefined = undefined;
  /** Parsed, and never changed in place. Undefined for a record that is known to be absent. */
  readonly records = new Map<string, unknown>();
  /** The keys of records that came from the store, and whose shape nobody has looked at yet. */
  readonly unchecked = new Set<string>();
}

/** The group was changed by another writer, so the work must be done again. */
export class Overtaken extends Error {}

/** Reads and writes on one group, which hold only if nobody else has written to it meanwhile. */
export class Transaction {
  /** Why the transaction cannot go on. Whoever meets the error, it is the end for all who share the transaction. */
  broken: unknown;
  /** The keys that were asked for. */
  readonly touched = new Set<string>();
  /** Whether the stamp was seen to hold after the last thing that was read. */
  confirmed = false;
  /** How long the stamp is needed, in a group whose records all expire. */
  keepStampMillis: number | undefined;
  private readonly store: Store;
  private readonly group: string;
  private readonly guard: string;
  private readonly copy: Copy;
  /** The keys to write, each with its `keepMillis`. */
  private readonly changed = new Map<string, number | undefined>();
  private readonly sequels: ((stamp: string | null) => void)[] = [];
  private emptied = false;

  constructor(store: Store, group: string, copy: Copy) {
    this.store = store;
    this.group = group;
    this.guard = `stamp/${group}`;
    this.copy = copy;
  }

  /** The group's stamp, as this transaction takes it to be. */
  async stamp(): Promise<string | null> {
    if (this.copy.stamp === undefined) await this.fetch([]);
    return this.copy.stamp ?? null;
  }

  /** A damaged record fails only the job that asks for it. It is never kept, so it is seen as soon as it is mended. */
  async get<T>(key: string, shape?: Shape<T>): Promise<T | undefined> {
    const { records, unchecked } = this.copy;
    this.touched.add(key);
    if (!records.has(key)) await this.fetch([key]);
    if (shape !== undefined && unchecked.delete(key) && !shape(records.get(key))) records.delete(key);
    if (!records.has(key)) throw damagedRecord(key);
    return records.get(key) as T | undefined;
  }

  /** Fetches, in one read, those of the keys that are not known. */
  async prefetch(keys: Iterable<string>): Promise<void> {
    const missing = [...keys].filter((key) => !this.copy.records.has(key));
    if (missing.length > 0) await this.fetch(missing);
  }

  /** It does not see this transaction's own writes. */
  async scan(range: Range): Promise<Entry[]> {
    await this.stamp();
    this.confirmed = false;
    return this.orBreak(() => this.store.scan({ ...range, group: this.group }));
  }

  set(key: string, value: unknown, keepMillis?: number): void {
    this.copy.records.set(key, value);
    this.copy.unchecked.delete(key);
    this.changed.set(key, keepMillis);
    this.emptied = false;
  }

  delete(key: string): void {
    this.set(key, undefined);
  }

  /** Says that the group has no records left, so that its stamp goes too. */
  leaveEmpty(): void {
    this.emptied = true;
  }

  /** Runs once the transaction has held, with the stamp that it left; otherwise not at all. */
  afterwards(sequel: (stamp: string | null) => void): void {
    this.sequels.push(sequel);
  }

  /** Makes the writes or, with none, sees that what was read still holds. Throws `Overtaken` if it does not. */
  async finish(): Promise<void> {
    if (this.changed.size > 0) await this.commit();
    else if (!this.confirmed) await this.fetch([]);
    for (const sequel of this.sequels) sequel(await this.stamp());
  }

  private async commit(): Promise<void> {
    const { copy, group, guard } = this;
    const expected = await this.stamp();
    const stamp = this.emptied ? null : randomUUID();
    const writes: Write[] = [{ key: guard, value: stamp, keepMillis: this.keepStampMillis }];
    for (const [key, keepMillis] of this.changed) {
      writes.push({ key, value: JSON.stringify(copy.records.get(key)) ?? null, keepMillis });
    }
    if (!(await this.store.commit({ group, guard, expected, writes }))) throw new Overtaken();
    copy.stamp = stamp;
    this.confirmed = true;
  }

  private fetch(keys: string[]): Promise<void> {
    return this.orBreak(async () => {
      const { copy } = this;
      const [stamp, ...values] = await this.store.read(this.group, [this.guard, ...keys]);
      if (copy.stamp !== undefined && copy.stamp !== stamp) throw new Overtaken();
      copy.stamp = stamp;
      this.confirmed = true;
      for (const [index, key] of keys.entries()) {
        const value = values[index];
        const record = value === null ? undefined : tryParseRecord(value);
        if (value === null || record !== undefined) copy.records.set(key, record);
        if (record !== undefined) copy.unchecked.add(key);
      }
    });
  }

  private async orBreak<T>(act: () => Promise<T>): Promise<T> {
    try {
      return await act();
    } catch (error) {
      this.broken = error;
      throw error;
    }
  }
}
