import type Database from 'libsql';
import { Failure, messageOf } from '../../base/failure.js';
import { outcomeUnknown, storeDown } from '../failures.js';
import type { Commit, Entry, Range, Store, Write } from '../index.js';
import { codeOf, lockDirectory, openDatabase } from './directory.js';

/** A database that would not open is tried again after this long. */
const REOPEN_MILLIS = 500;
const PURGE_EVERY_MILLIS = 1000;
/** Expired records go this many at a time, between commits. */
const PURGE_STEP = 500;
/** For a value this long, a call of its own costs less than the way through JSON. */
const LONG_VALUE = 4096;

/**
 * Lists go in and out as JSON, since a call into the library costs more than the work on one record. They come out
 * as bytes, since the library aborts the process at text that is not UTF-8. A damaged value may be a blob, which
 * JSON cannot hold.
 */
function prepare(database: Database.Database) {
  return {
    database,
    read: database
      .prepare(
        `SELECT CAST(json_group_array((SELECT CAST(value AS TEXT) FROM records WHERE key = wanted.value)) AS BLOB)
         FROM json_each(?) AS wanted`,
      )
      .raw(),
    scan: database
      .prepare(
        `SELECT CAST(json_group_array(json_object('key', key, 'value', CAST(value AS TEXT)) ORDER BY key) AS BLOB)
         FROM (SELECT key, value FROM records WHERE key >= ? AND key < ? ORDER BY key LIMIT ?)`,
      )
      .raw(),
    put: database.prepare(
      'INSERT OR REPLACE INTO records SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?)',
    ),
    putOne: database.prepare('INSERT OR REPLACE INTO records VALUES (?, ?, ?)'),
    remove: database.prepare('DELETE FROM records WHERE key IN (SELECT value FROM json_each(?))'),
    purge: database.prepare(
      `DELETE FROM records WHERE key IN (SELECT key FROM records WHERE expires < ? LIMIT ${PURGE_STEP})`,
    ),
  };
}
type Statements = ReturnType<typeof prepare>;

const listIn = <T>(row: unknown): T[] => JSON.parse((row as [Buffer])[0].toString());

function valuesOf({ read }: Statements, keys: readonly string[]): (string | null)[] {
  return listIn(read.get(JSON.stringify(keys)));
}

/** Says which of the commits were made. Each sees the writes of those before it. */
function apply(statements: Statements, commits: readonly Commit[]): boolean[] {
  const stored = valuesOf(
    statements,
    commits.map(({ guard }) => guard),
  );
  const written = new Map<string, Write>();
  const made = commits.map(({ guard, expected, writes }, index) => {
    if ((written.get(guard) ?? { value: stored[index] }).value !== expected) return false;
    for (const write of writes) written.set(write.key, write);
    return true;
  });
  const now = Date.now();
  const rows: [string, string, number | null][] = [];
  const removed: string[] = [];
  for (const { key, value, keepMillis } of written.values()) {
    const expires = keepMillis === undefined ? null : now + keepMillis;
    if (value === null) removed.push(key);
    else if (value.length >= LONG_VALUE) statements.putOne.run([key, value, expires]);
    else rows.push([key, value, expires]);
  }
  if (rows.length > 0) statements.put.run(JSON.stringify(rows));
  if (removed.length > 0) statements.remove.run(JSON.stringify(removed));
  return made;
}

function failureOf(error: unknown): Failure {
  return error instanceof Failure ? error : storeDown(messageOf(error));
}

function endTransaction(database: Database.Database): void {
  try {
    database.exec('COMMIT');
  } catch (error) {
    // Any other fault may have come after the log was written, and a crash now would then bring the commit back.
    throw /^SQLITE_(FULL|IOERR_WRITE)$/.test(codeOf(error)) ? error : outcomeUnknown(messageOf(error));
  }
}

/** The store itself, whose calls block the thread. The commits of one turn share a transaction, and so one sync. */
export class SqliteEngine implements Store {
  private readonly directory: string;
  private lock: Database.Database | undefined;
  private statements: Statements | undefined;
  private refusal: { failure: Failure; at: number } | undefined;
  private purging: NodeJS.Timeout | undefined;
  private waiting: { commit: Commit; resolve(made: boolean): void; reject(failure: Failure): void }[] = [];

  constructor(directory: string) {
    this.directory = directory;
  }

  async read(_group: string, keys: readonly string[]): Promise<(string | null)[]> {
    return this.use((statements) => valuesOf(statements, keys));
  }

  async scan({ from, to, limit }: Range): Promise<Entry[]> {
    return this.use(({ scan }) => listIn<Entry>(scan.get(from, to, limit)));
  }

  commit(commit: Commit): Promise<boolean> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ commit, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
  }

  async close(): Promise<void> {
    this.flush();
    clearTimeout(this.purging);
    // The library keeps a connection open while its statements live, so the log is folded in by hand.
    if (this.statements !== undefined)
      this.use(({ database }) => database.exec('PRAGMA wal_checkpoint(TRUNCATE)'));
    this.lock?.close();
  }

  private flush(): void {
    const batch = this.waiting.splice(0);
    if (batch.length === 0) return;
    const commits = batch.map(({ commit }) => commit);
    try {
      const results = this.write((statements) => apply(statements, commits));
      for (const [index, { resolve }] of batch.entries()) resolve(results[index]);
    } catch (error) {
      for (const { reject } of batch) reject(failureOf(error));
    }
  }

  /** The lock is taken first: the library leaves a statement that meets one unfinished, which fails every later commit. */
  private write<T>(act: (statements: Statements) => T): T {
    return this.use((statements) => {
      statements.database.exec('BEGIN IMMEDIATE');
      const result = act(statements);
      endTransaction(statements.database);
      return result;
    });
  }

  private use<T>(act: (statements: Statements) => T): T {
    this.statements ??= this.open();
    const { database } = this.statements;
    try {
      return act(this.statements);
    } catch (error) {
      if (database.inTransaction) database.exec('ROLLBACK');
      throw failureOf(error);
    }
  }

  private open(): Statements {
    if (this.refusal && performance.now() - this.refusal.at < REOPEN_MILLIS) throw this.refusal.failure;
    try {
      this.lock ??= lockDirectory(this.directory);
      const statements = prepare(openDatabase(this.directory));
      this.purgeIn(PURGE_EVERY_MILLIS);
      return statements;
    } catch (error) {
      const failure = failureOf(error);
      this.refusal = { failure, at: performance.now() };
      throw failure;
    }
  }

  private purgeIn(millis: number): void {
    this.purging = setTimeout(() => {
      let more = false;
      try {
        more = this.write(({ purge }) => purge.run(Date.now()).changes === PURGE_STEP);
      } catch {
        // Commits meet the same fault, and report it.
      }
      this.purgeIn(more ? 0 : PURGE_EVERY_MILLIS);
    }, millis);
  }
}
