import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { Failure, quote } from '../../base/failure.js';

const UNIT_MILLIS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
/** A call that is still open after two such steps gets its timer. */
const STEP_MILLIS = 3;

/** In milliseconds, from a `grpc-timeout` header. */
function timeoutOf(header: string): number {
  if (!/^\d{1,8}[HMSmun]$/.test(header))
    throw new Failure('invalid_argument', `grpc-timeout is ${quote(header)}; write it like 500m.`);
  return Number.parseInt(header, 10) * UNIT_MILLIS[header[header.length - 1]];
}

export interface Timed {
  /** By `performance.now()`. */
  deadline: number;
  /** Its owner clears it when the call ends. */
  timer: NodeJS.Timeout | undefined;
  readonly closed: boolean;
  expire(): void;
}

function expireIn(call: Timed, millis: number): void {
  call.timer = setTimeout(() => call.expire(), Math.max(1, millis));
}

/**
 * A timer costs as much as a decision, so a call gets one only if it is still open after a few milliseconds, or if
 * its deadline comes sooner than that.
 */
export class Deadlines {
  private newer: Timed[] = [];
  private older: Timed[] = [];
  private lastHeader: string | undefined = undefined;
  private lastMillis = 0;

  /** Throws if the header is not valid. */
  watch(call: Timed, header: string): void {
    const millis = header === this.lastHeader ? this.lastMillis : timeoutOf(header);
    this.lastHeader = header;
    this.lastMillis = millis;
    if (millis > MAX_TIMER_MILLIS) return;
    call.deadline = performance.now() + millis;
    if (millis <= 2 * STEP_MILLIS) expireIn(call, millis);
    else if (this.newer.push(call) === 1 && this.older.length === 0) setTimeout(this.step, STEP_MILLIS);
  }

  private readonly step = (): void => {
    const now = performance.now();
    for (const call of this.older) if (!call.closed) expireIn(call, call.deadline - now);
    this.older = this.newer.filter((call) => !call.closed);
    this.newer = [];
    if (this.older.length > 0) setTimeout(this.step, STEP_MILLIS);
  };
}
