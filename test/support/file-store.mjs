// A store of a user's own, for `--store-module`: one JSON file, named by STORE_FILE.

import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';

export default function open(file = process.env.STORE_FILE) {
  const records = new Map(existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : []);
  const valueAt = (key) => (records.get(key)?.until < Date.now() ? null : (records.get(key)?.value ?? null));
  return {
    read: async (_group, keys) => keys.map(valueAt),
    scan: async ({ from, to, limit }) =>
      [...records.keys()]
        .filter((key) => key >= from && key < to && valueAt(key) !== null)
        .sort()
        .slice(0, limit)
        .map((key) => ({ key, value: valueAt(key) })),
    async commit({ guard, expected, writes }) {
      if (valueAt(guard) !== expected) return false;
      for (const { key, value, keepMillis } of writes) {
        if (value === null) records.delete(key);
        else records.set(key, { value, until: keepMillis && Date.now() + keepMillis });
      }
      writeFileSync(`${file}.new`, JSON.stringify([...records]));
      renameSync(`${file}.new`, file);
      return true;
    },
    async close() {},
  };
}
