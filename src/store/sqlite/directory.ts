import { accessSync, constants, existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import Database from 'libsql';
import { messageOf } from '../../base/failure.js';
import { storeRefused } from '../failures.js';
import { FORMAT_VERSION, newerFormat } from '../format.js';
import { DATABASE_FILE, makeDirectory } from './files.js';

const LOCK_FILE = 'weir.lock';
/** "Weir" in ASCII. */
const APPLICATION_ID = 0x57656972;

const SCHEMA = `BEGIN IMMEDIATE;
  CREATE TABLE records (key TEXT PRIMARY KEY, value TEXT NOT NULL, expires INTEGER) WITHOUT ROWID;
  CREATE INDEX expiry ON records (expires) WHERE expires IS NOT NULL;
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT_VERSION};
COMMIT`;

export const codeOf = (error: unknown): string => String((error as { code?: unknown }).code);

/**
 * Makes the directory and holds it until the result is closed or the process ends, however it ends. The lock is on a
 * file of its own so that a backup can read the database meanwhile.
 */
export function lockDirectory(directory: string): Database.Database {
  makeDirectory(directory);
  // SQLite would open what it cannot write as read-only, and stay so after the disk is mended.
  for (const path of [directory, join(directory, LOCK_FILE), join(directory, DATABASE_FILE)]) {
    if (existsSync(path)) accessSync(path, constants.R_OK | constants.W_OK);
  }
  // Two that ask at the same moment can each be in the other's way, and without a wait both would give up.
  const lock = new Database(join(directory, LOCK_FILE), { timeout: 100 });
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock.close();
    if (codeOf(error) !== 'SQLITE_BUSY') throw error;
    throw storeRefused(`Another Weir is using ${directory}; stop it, or give this one its own --data-dir.`);
  }
}

/** Says whether the file holds a database already, and throws if that is not one to use. It writes nothing to it. */
function inspect(file: string): boolean {
  if (!existsSync(file)) return false;
  const damaged = (reason: string) =>
    storeRefused(
      `${file} is damaged or is not Weir's (${reason}); restore a backup, or move it away. It was left untouched.`,
    );
  const database = new Database(`${pathToFileURL(file)}?mode=ro`);
  const ask = (sql: string): unknown => database.prepare(sql).pluck().all()[0];
  try {
    const [id, version] = [ask('PRAGMA application_id'), Number(ask('PRAGMA user_version'))];
    if (id === 0 && version === 0 && ask('SELECT count(*) FROM sqlite_schema') === 0) return false;
    if (id !== APPLICATION_ID) throw damaged('it belongs to another program');
    if (version > FORMAT_VERSION) throw newerFormat(file, version);
    const verdict = String(ask('PRAGMA quick_check(1)'));
    if (verdict !== 'ok') throw damaged(verdict.replace(/\s+/g, ' '));
    ask('SELECT length(key), length(value), expires FROM records LIMIT 1');
    return true;
  } catch (error) {
    throw /^SQLITE_(CORRUPT|NOTADB|ERROR)/.test(codeOf(error)) ? damaged(messageOf(error)) : error;
  } finally {
    database.close();
  }
}

/** Opens or makes the database of a locked directory. */
export function openDatabase(directory: string): Database.Database {
  const file = join(directory, DATABASE_FILE);
  const made = inspect(file);
  const database = new Database(file, { timeout: 1000 });
  try {
    // The log comes first: a rollback journal left by a crash could not be read by the next inspection.
    database.exec(`${made ? '' : 'PRAGMA journal_mode = MEMORY;'} PRAGMA journal_mode = WAL`);
    database.exec('PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -16000');
    database.exec('PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 33554432');
    if (!made) database.exec(SCHEMA);
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}
