import { setImmediate as nextTurn } from 'node:timers/promises';
import { NEVER } from '../../limits/verdict.js';
import { outage } from '../errors.js';
import type { Decision } from '../limiter.js';
import { jsonOf } from './answers.js';
import type { Instances } from './instances.js';

const MAX_BATCH_ITEMS = 10_000;
/** At three bytes a character, a batch stays under the daemon's 4 MiB. */
const MAX_BATCH_CHARACTERS = 1_000_000;
/** Beyond this many, calls gather for a later batch: a slow daemon gets larger batches, not more connections. */
const MAX_BATCHES_IN_FLIGHT = 8;
const MAX_UNANSWERED = 100_000;
/**
 * Answers handed out in one turn. Callers that all woke together would all call again together, and this process
 * and the daemon would take turns standing idle.
 */
const ANSWERS_A_TURN = 256;

interface ItemAnswer {
  readonly allowed: boolean;
  readonly remaining: number;
  readonly retry_after_millis: number;
  readonly id?: string;
  readonly hold_millis?: number;
  readonly limit: number;
  readonly reset_millis: number;
  readonly window_millis: number;
  readonly error?: { readonly code: string; readonly message: string };
}

type Settle = (result: Decision | Promise<Decision>) => void;

interface Batch {
  readonly since: number;
  readonly callers: Settle[];
  items: string;
}

function decisionOfItem(item: ItemAnswer): Decision {
  return {
    allowed: item.allowed,
    limit: item.limit,
    remaining: item.remaining,
    retryAfterMillis: item.retry_after_millis === NEVER ? Infinity : item.retry_after_millis,
    resetMillis: item.reset_millis,
    windowMillis: item.window_millis,
    id: item.id,
    holdMillis: item.hold_millis ?? 0,
  };
}

/** Sends the takes and peeks of one event-loop turn as one request. */
export class Batcher {
  private readonly instances: Instances;
  private readonly timeoutMillis: number;
  /** Gives the result of a call that failed. */
  private readonly recover: (error: unknown) => Promise<Decision>;
  private readonly unsent: Batch[] = [];
  private inFlight = 0;
  private unanswered = 0;

  constructor(instances: Instances, timeoutMillis: number, recover: (error: unknown) => Promise<Decision>) {
    this.instances = instances;
    this.timeoutMillis = timeoutMillis;
    this.recover = recover;
  }

  /** The key and the cost must be valid, since one bad item fails its whole batch. */
  add(key: string, cost: number, peek: boolean, settle: Settle): void {
    if (this.unanswered >= MAX_UNANSWERED) {
      settle(
        this.recover(outage('overloaded', `${MAX_UNANSWERED} calls are unanswered; make fewer at once.`)),
      );
      return;
    }
    this.unanswered++;
    const item = `{"key":${JSON.stringify(key)}${cost === 1 ? '' : `,"cost":${cost}`}${peek ? ',"peek":true' : ''}}`;
    const open = this.unsent.at(-1);
    if (open && open.callers.length < MAX_BATCH_ITEMS && open.items.length < MAX_BATCH_CHARACTERS) {
      open.items += `,${item}`;
      open.callers.push(settle);
    } else {
      this.unsent.push({ since: performance.now(), callers: [settle], items: item });
      setImmediate(() => this.flush(false));
    }
  }

  private flush(heldUp: boolean): void {
    while (this.unsent.length > 0 && this.inFlight < MAX_BATCHES_IN_FLIGHT) {
      const batch = this.unsent.shift() as Batch;
      if (heldUp && performance.now() - batch.since > this.timeoutMillis) {
        this.fail(
          batch,
          outage('timeout', 'Earlier calls were not answered in time, so this one was not sent.'),
        );
      } else this.send(batch);
    }
  }

  private async send(batch: Batch): Promise<void> {
    const { callers } = batch;
    this.inFlight++;
    try {
      const items = jsonOf<ItemAnswer[]>(
        await this.instances.send({
          method: 'POST',
          path: '/v1/batch?detail=true',
          body: `[${batch.items}]`,
        }),
        (json) => json.length === callers.length && json.every((item) => typeof item?.allowed === 'boolean'),
      );
      this.unanswered -= callers.length;
      for (let index = 0; index < items.length; index++) {
        if (index > 0 && index % ANSWERS_A_TURN === 0) {
          await nextTurn();
          this.flush(false);
        }
        const { error } = items[index];
        callers[index](
          error ? this.recover(outage(error.code, error.message)) : decisionOfItem(items[index]),
        );
      }
    } catch (error) {
      this.fail(batch, error);
    }
    if (this.inFlight-- === MAX_BATCHES_IN_FLIGHT) this.flush(true);
  }

  private fail({ callers }: Batch, error: unknown): void {
    this.unanswered -= callers.length;
    const result = this.recover(error);
    for (const settle of callers) settle(result);
  }
}
