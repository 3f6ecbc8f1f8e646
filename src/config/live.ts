import { messageOf } from '../base/failure.js';
import type { Log } from '../base/log.js';
import type { Parser } from './parse.js';
import type { Source } from './source.js';

/** A writer gets this long after its last change to finish. */
const SETTLE_MILLIS = 80;
/** A source that could not be read may mend with no sign of a change, as when file descriptors had run out. */
const RETRY_MILLIS = 1000;

export interface ReloadStatus {
  /** The source's name, if there is one. */
  source: string | undefined;
  /** When the value in force was read, in epoch milliseconds. */
  loadedAt: number;
  applied: number;
  failed: number;
  /** Why the source as it stands is not in force. */
  error: string | undefined;
  warnings: string[];
}

/** A value that follows its source. After a bad edit, the last good one stays. */
export class Live<T> {
  current: T;
  readonly status: ReloadStatus = {
    source: undefined,
    loadedAt: Date.now(),
    applied: 0,
    failed: 0,
    error: undefined,
    warnings: [],
  };
  private readonly listeners: ((value: T) => void)[] = [];
  private load: (() => Promise<void>) | undefined;
  private unwatch: (() => Promise<void>) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private loading = Promise.resolve();

  /** With no source to follow, it keeps this value. */
  constructor(value: T) {
    this.current = value;
  }

  /** Reads the source, throwing if it is bad, and watches it. */
  async follow(source: Source, parse: Parser<T>, log: Log): Promise<this> {
    let inForce: Buffer | undefined;
    const read = async (): Promise<boolean> => {
      const bytes = await source.read().catch((error) => {
        this.loadIn(RETRY_MILLIS);
        throw error;
      });
      if (inForce?.equals(bytes)) return false;
      const { value, warnings } = await parse(bytes, source.name);
      inForce = bytes;
      this.current = value;
      Object.assign(this.status, { source: source.name, loadedAt: Date.now(), warnings });
      for (const warning of warnings) log.warn('Doubtful setting', { warning });
      return true;
    };
    await read();
    this.load = () =>
      read()
        .then((changed) => this.loaded(changed, log))
        .catch((error) => this.failed(error, log));
    this.unwatch = await source.watch(() => this.reload());
    // The source may have changed before the watch began.
    this.reload();
    return this;
  }

  onChange(listener: (value: T) => void): void {
    this.listeners.push(listener);
  }

  reload(): void {
    this.loadIn(SETTLE_MILLIS);
  }

  async stop(): Promise<void> {
    this.load = undefined;
    await this.unwatch?.();
  }

  private loadIn(millis: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.loading = this.loading.then(this.load);
    }, millis).unref();
  }

  private loaded(changed: boolean, log: Log): void {
    const mended = this.status.error !== undefined;
    this.status.error = undefined;
    if (mended && !changed) log.info('The file is again the one in force', { file: this.status.source });
    if (!changed) return;
    this.status.applied++;
    for (const listener of this.listeners) listener(this.current);
    log.info('Reloaded', { file: this.status.source });
  }

  private failed(cause: unknown, log: Log): void {
    const error = messageOf(cause);
    if (error === this.status.error) return;
    this.status.error = error;
    this.status.failed++;
    log.error('Reload failed; the last good settings stay in force', { error });
  }
}
