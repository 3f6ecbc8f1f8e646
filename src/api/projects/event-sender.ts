import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { EVENTS, type EventRecord, Paths, type ThresholdEvent } from '../../actors/projects/records.js';
import { messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import type { Entry, Store } from '../../store/index.js';
import { passOver, scanAll, tryParseRecord, under } from '../../store/records.js';

const ANSWER_MILLIS = 5000;
/** While one instance sends an event, the others leave it alone for this long. */
const CLAIM_MILLIS = ANSWER_MILLIS + 1000;
const FIRST_RETRY_MILLIS = 1000;
const LAST_RETRY_MILLIS = 300_000;
const PAGE = 100;

/** What the sender itself relies on. */
const sendableSchema = z.object({
  event: z.object({ id: z.string(), project: z.string() }),
  attempts: z.number(),
  due: z.number(),
});

function sendable(value: string): EventRecord | undefined {
  const record = tryParseRecord<EventRecord>(value);
  return sendableSchema.safeParse(record).success ? record : undefined;
}

/** Posts the stored events to a receiver, oldest first, each until it is taken. Any number of instances may. */
export class EventSender {
  /** As of the latest round. */
  unsent = 0;
  readonly posts = { taken: 0, failed: 0 };
  private readonly store: Store;
  private readonly url: string;
  private readonly secret: string;
  private readonly log: Log;
  /** The keys of damaged records, which stay in the store and are logged once. */
  private readonly damaged = new Set<string>();

  constructor(store: Store, url: string, secret: string, log: Log) {
    this.store = store;
    this.url = url;
    this.secret = secret;
    this.log = log;
  }

  /** Tries each event that is due, once. */
  async round(stopping: AbortSignal): Promise<void> {
    let unsent = 0;
    for await (const entry of scanAll(this.store, under(EVENTS), PAGE)) {
      if (stopping.aborted) return;
      if (!(await this.attempt(entry, stopping))) unsent++;
      this.unsent = Math.max(this.unsent, unsent);
    }
    this.unsent = unsent;
  }

  private async attempt(entry: Entry, stopping: AbortSignal): Promise<boolean> {
    const record = sendable(entry.value);
    if (record === undefined) {
      if (!this.damaged.has(entry.key)) passOver(entry.key, this.log);
      this.damaged.add(entry.key);
      return false;
    }
    const { event, attempts, due } = record;
    const wait = due - Date.now();
    // A longer wait than any that is ever set comes from a clock that was wrong.
    if (wait > 0 && wait <= LAST_RETRY_MILLIS) return false;
    const group = new Paths(event.project).project;
    const replace = (expected: string, value: string | null): Promise<boolean> =>
      this.store.commit({ group, guard: entry.key, expected, writes: [{ key: entry.key, value }] });
    const dueIn = (millis: number): string =>
      JSON.stringify({ event, attempts: attempts + 1, due: Date.now() + millis } satisfies EventRecord);

    const claimed = dueIn(CLAIM_MILLIS);
    if (!(await replace(entry.value, claimed))) return false;
    const fault = await this.post(event, stopping);
    this.posts[fault === undefined ? 'taken' : 'failed']++;
    if (fault === undefined) return replace(claimed, null);
    this.log.warn('An event was not taken, and will be sent again', {
      event: event.id,
      attempts: attempts + 1,
      reason: fault,
    });
    await replace(claimed, dueIn(Math.min(FIRST_RETRY_MILLIS * 2 ** attempts, LAST_RETRY_MILLIS)));
    return false;
  }

  /** Resolves to why the receiver did not take it, if so. */
  private async post(event: ThresholdEvent, stopping: AbortSignal): Promise<string | undefined> {
    const body = JSON.stringify(event);
    const seconds = Math.floor(Date.now() / 1000);
    const signature = createHmac('sha256', this.secret).update(`${seconds}.${body}`).digest('hex');
    const end = new AbortController();
    const giveUp = (): void => end.abort(new Error('no answer came in time'));
    const timer = setTimeout(giveUp, ANSWER_MILLIS);
    stopping.addEventListener('abort', giveUp);
    try {
      stopping.throwIfAborted();
      const response = await fetch(this.url, {
        method: 'POST',
        headers: {
          'Content-Type': 'application/json',
          'Weir-Event-Id': event.id,
          'Weir-Signature': `t=${seconds},v1=${signature}`,
        },
        body,
        redirect: 'manual',
        signal: end.signal,
      });
      await response.body?.cancel().catch(() => {});
      return response.ok ? undefined : `it answered ${response.status}`;
    } catch (error) {
      return messageOf((error as Error).cause ?? error);
    } finally {
      clearTimeout(timer);
      stopping.removeEventListener('abort', giveUp);
    }
  }
}
