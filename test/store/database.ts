import { join } from 'node:path';
import Database from 'libsql';

/** Runs SQL on the database of a data directory, as an operator or a bad disk might. */
export function runSql(directory, sql) {
  const database = new Database(join(directory, 'weir.db'));
  database.exec(sql);
  database.close();
}
