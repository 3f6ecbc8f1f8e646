import { createHmac } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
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
/** The longest `Retry-After` that is obeyed. A longer wait than this comes from a clock that was wrong. */
const MAX_WAIT_MILLIS = 3_600_000;
const PAGE = 100;
/** How many events may be on their way at once: in all, and of one project. */
const MAX_SENDING = 256;
const MAX_SENDING_EACH = 16;
/** An event waits this long for its project's earlier one, so a receiver that is quick gets them in order. */
const TURN_MILLIS = 100;

/** Why the receiver did not take an event, and how long it asked to be left alone. */
interface Fault {
  readonly reason: string;
  readonly waitMillis?: number;
}

/** The events of one project that are on their way. */
interface ProjectQueue {
  size: number;
  /** Resolves when the next may go. */
  turn: Promise<unknown>;
}

/** `Retry-After` is a number of seconds or a date. */
function retryAfterMillis(header: string | null): number {
  const millis = /^\d+$/.test(header ?? '') ? Number(header) * 1000 : Date.parse(header ?? '') - Date.now();
  return Math.min(millis || 0, MAX_WAIT_MILLIS);
}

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

/**
 * Posts the stored events to a receiver, oldest first, each until it is taken. Any number of instances may.
 * A post that hangs holds up no other project's events.
 */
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
  /** By the record's key. None of these rejects. */
  private readonly sending = new Map<string, Promise<void>>();
  private readonly queues = new Map<string, ProjectQueue>();

  constructor(store: Store, url: string, secret: string, log: Log) {
    this.store = store;
    this.url = url;
    this.secret = secret;
    this.log = log;
  }

  /** Starts to send each event that is due, and does not wait for the answers. */
  async round(stopping: AbortSignal): Promise<void> {
    setMaxListeners(MAX_SENDING + 1, stopping);
    let unsent = 0;
    for await (const entry of scanAll(this.store, under(EVENTS), PAGE)) {
      while (this.sending.size >= MAX_SENDING) await Promise.race(this.sending.values());
      if (stopping.aborted) return;
      this.consider(entry, stopping);
      this.unsent = Math.max(this.unsent, ++unsent);
    }
    this.unsent = unsent;
  }

  /** Resolves when the events that are on their way have been answered or given up. */
  async settled(): Promise<void> {
    await Promise.all(this.sending.values());
  }

  private consider(entry: Entry, stopping: AbortSignal): void {
    const record = sendable(entry.value);
    if (record === undefined) {
      if (!this.damaged.has(entry.key)) passOver(entry.key, this.log);
      this.damaged.add(entry.key);
      return;
    }
    const wait = record.due - Date.now();
    if ((wait > 0 && wait <= MAX_WAIT_MILLIS) || this.sending.has(entry.key)) return;
    const { project } = record.event;
    const queue = this.queues.get(project) ?? { size: 0, turn: Promise.resolve() };
    if (queue.size >= MAX_SENDING_EACH) return;
    this.queues.set(project, queue);
    queue.size++;
    const sent = queue.turn
      .then(() => this.attempt(entry, record, stopping))
      // The store logs its own faults, and the event stays there for a later round.
      .catch(() => {})
      .then(() => {
        this.sending.delete(entry.key);
        if (--queue.size === 0) this.queues.delete(project);
      });
    queue.turn = queue.turn.then(() => Promise.race([sent, sleep(TURN_MILLIS)]));
    this.sending.set(entry.key, sent);
  }

  private async attempt(
    entry: Entry,
    { event, attempts }: EventRecord,
    stopping: AbortSignal,
  ): Promise<void> {
    if (stopping.aborted) return;
    const group = new Paths(event.project).project;
    const replace = (expected: string, value: string | null): Promise<boolean> =>
      this.store.commit({ group, guard: entry.key, expected, writes: [{ key: entry.key, value }] });
    const dueIn = (millis: number): string =>
      JSON.stringify({ event, attempts: attempts + 1, due: Date.now() + millis } satisfies EventRecord);

    const claimed = dueIn(CLAIM_MILLIS);
    if (!(await replace(entry.value, claimed))) return;
    const fault = await this.post(event, stopping);
    this.posts[fault === undefined ? 'taken' : 'failed']++;
    if (fault === undefined) {
      await replace(claimed, null);
      return;
    }
    this.log.warn('An event was not taken, and will be sent again', {
      event: event.id,
      attempts: attempts + 1,
      reason: fault.reason,
    });
    const backOff = Math.min(FIRST_RETRY_MILLIS * 2 ** attempts, LAST_RETRY_MILLIS);
    await replace(claimed, dueIn(Math.max(backOff, fault.waitMillis ?? 0)));
  }

  /** Resolves to why the receiver did not take it, if so. */
  private async post(event: ThresholdEvent, stopping: AbortSignal): Promise<Fault | undefined> {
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
      if (response.ok) return undefined;
      return {
        reason: `it answered ${response.status}`,
        waitMillis: retryAfterMillis(response.headers.get('retry-after')),
      };
    } catch (error) {
      return { reason: messageOf((error as Error).cause ?? error) };
    } finally {
      clearTimeout(timer);
      stopping.removeEventListener('abort', giveUp);
    }
  }
}
