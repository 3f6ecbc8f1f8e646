import { setImmediate as nextTurn } from 'node:timers/promises';
import { MAX_LIMITS } from '../../limits/policy.js';
import type { TakeArguments } from '../arguments.js';
import { outage } from '../errors.js';
import type { Decision } from '../limiter.js';
import { errorOfItem, jsonOf } from './answers.js';
import { type DecisionJson, decisionOfJson, isDecisionJson } from './decisions.js';
import type { Answer } from './exchange.js';
import type { Instances } from './instances.js';
import { isPlain } from './key-calls.js';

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

/** An answer names each limit of each key, with its figures. */
const ANSWER_BYTES_A_LIMIT = 300;

interface Caller {
  readonly take: TakeArguments;
  readonly peek: boolean;
  settle(result: Decision | Promise<Decision>): void;
}

interface Batch {
  readonly since: number;
  readonly callers: Caller[];
  items: string;
}

function itemOf({ take, peek }: Caller): string {
  const { keys, cost, units } = take;
  // An older daemon would ignore `units` beside `key`, but refuses an item without `key`.
  if (!isPlain(take)) return JSON.stringify({ keys, cost, units, peek: peek || undefined });
  return `{"key":${JSON.stringify(keys[0])}${cost === 1 ? '' : `,"cost":${cost}`}${peek ? ',"peek":true' : ''}}`;
}

/** Sends the takes and peeks of one event-loop turn as one request. */
export class Batcher {
  private readonly instances: Instances;
  private readonly timeoutMillis: number;
  /** Gives the result of a call that failed. */
  private readonly recover: (error: unknown) => Promise<Decision>;
  /** Makes a take in a request of its own. */
  private readonly alone: (take: TakeArguments, peek: boolean) => Promise<Decision>;
  private readonly unsent: Batch[] = [];
  private inFlight = 0;
  private unanswered = 0;

  constructor(
    instances: Instances,
    timeoutMillis: number,
    recover: Batcher['recover'],
    alone: Batcher['alone'],
  ) {
    this.alone = alone;
    this.instances = instances;
    this.timeoutMillis = timeoutMillis;
    this.recover = recover;
  }

  add(take: TakeArguments, peek: boolean, settle: Caller['settle']): void {
    // A batch item can have neither a priority nor limits.
    if (take.priority > 0 || take.limits !== undefined) {
      settle(this.alone(take, peek));
      return;
    }
    if (this.unanswered >= MAX_UNANSWERED) {
      settle(
        this.recover(outage('overloaded', `${MAX_UNANSWERED} calls are unanswered; make fewer at once.`)),
      );
      return;
    }
    this.unanswered++;
    const caller = { take, peek, settle };
    const item = itemOf(caller);
    const open = this.unsent.at(-1);
    if (open && open.callers.length < MAX_BATCH_ITEMS && open.items.length < MAX_BATCH_CHARACTERS) {
      open.items += `,${item}`;
      open.callers.push(caller);
    } else {
      this.unsent.push({ since: performance.now(), callers: [caller], items: item });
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
    const { callers, items } = batch;
    this.inFlight++;
    try {
      const keyCount = callers.reduce((sum, { take }) => sum + take.keys.length, 0);
      const answer = await this.instances.send({
        method: 'POST',
        path: '/v1/batch?detail=true&limits=auto',
        body: `[${items}]`,
        extraBytes: MAX_LIMITS * (3 * items.length + ANSWER_BYTES_A_LIMIT * keyCount),
      });
      if (answer.status === 400 && !callers.every(({ take }) => isPlain(take))) this.takeApart(batch);
      else await this.handOut(answer, batch);
    } catch (error) {
      this.fail(batch, error);
    }
    if (this.inFlight-- === MAX_BATCHES_IN_FLIGHT) this.flush(true);
  }

  private async handOut(answer: Answer, { callers }: Batch): Promise<void> {
    const items = jsonOf<DecisionJson[]>(
      answer,
      (json) => json.length === callers.length && json.every(isDecisionJson),
    );
    this.unanswered -= callers.length;
    for (let index = 0; index < items.length; index++) {
      if (index > 0 && index % ANSWERS_A_TURN === 0) {
        await nextTurn();
        this.flush(false);
      }
      const { error } = items[index];
      const { take, settle } = callers[index];
      settle(error ? this.recover(errorOfItem(error)) : decisionOfJson(items[index], take.keys));
    }
  }

  /** The daemon took nothing, because of an item that only it can judge. The others must not fail with that one. */
  private takeApart({ callers }: Batch): void {
    this.unanswered -= callers.length;
    for (const { take, peek, settle } of callers) {
      if (isPlain(take)) this.add(take, peek, settle);
      else settle(this.alone(take, peek));
    }
  }

  private fail({ callers }: Batch, error: unknown): void {
    this.unanswered -= callers.length;
    const result = this.recover(error);
    for (const { settle } of callers) settle(result);
  }
}
