import { Failure, messageOf } from '../../base/failure.js';
import { repeat } from '../../base/repeat.js';
import type { Source } from '../../config/source.js';
import type { Etcd } from './etcd.js';

const POLL_MILLIS = 500;

/** The value of an etcd key. etcd's own bound on a value, 1.5 MiB by default, is below that on a file. */
export function etcdSource(etcd: Etcd, name: string, key: string): Source {
  return {
    name,
    async read() {
      const value = await etcd.get(key).catch((error) => {
        if (error instanceof Failure) throw error;
        throw new Failure('unavailable', `${name}: etcd does not answer (${messageOf(error).trim()}).`);
      });
      if (value !== undefined) return value;
      throw new Failure(
        'invalid_argument',
        `${name}: etcd has no such key; put the config there with etcdctl.`,
      );
    },
    async watch(changed) {
      let last: string | undefined | null;
      const stop = repeat(POLL_MILLIS, async () => {
        const before = last;
        // An etcd that was away may be back from a backup, with another value at the same revision.
        last = null;
        last = await etcd.version(key);
        if (last !== before) changed();
      });
      return () => stop().then(() => etcd.close());
    },
  };
}
