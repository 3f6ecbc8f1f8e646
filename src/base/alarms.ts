import { type Clock, type Instant, MAX_TIMER_MILLIS } from './clock.js';
import { Heap, type Scheduled } from './heap.js';

export interface Alarm extends Scheduled {
  ring(time: Instant): void;
}

/** Where things that must happen at a monotonic time are noted. */
export interface Schedule {
  set(alarm: Alarm, due: number): void;
  remove(alarm: Alarm): void;
}

/** The longest stretch for which due alarms hold the thread before messages get a turn. */
const SLICE_MILLIS = 2;

/** Rings any number of alarms from one timer. */
export class Alarms implements Schedule {
  private readonly heap = new Heap<Alarm>();
  private readonly clock: Clock;
  private readonly keepsAlive: boolean;
  private timer: NodeJS.Timeout | undefined;
  private armedFor = Infinity;

  /** With `keepsAlive` off, its alarms alone do not keep the process running. */
  constructor(clock: Clock, keepsAlive = true) {
    this.clock = clock;
    this.keepsAlive = keepsAlive;
  }

  set(alarm: Alarm, due: number): void {
    this.heap.set(alarm, due);
    if (due < this.armedFor) this.arm(due);
  }

  remove(alarm: Alarm): void {
    this.heap.remove(alarm);
    if (this.heap.size === 0) this.arm(Infinity);
  }

  private arm(due: number): void {
    clearTimeout(this.timer);
    this.armedFor = due;
    if (due === Infinity) return;
    const delay = Math.min(Math.max(due - this.clock().now, 0), MAX_TIMER_MILLIS);
    this.timer = setTimeout(() => this.ringDue(), delay);
    if (!this.keepsAlive) this.timer.unref();
  }

  private ringDue(): void {
    let time = this.clock();
    const sliceEnd = time.now + SLICE_MILLIS;
    while (time.now < sliceEnd) {
      const alarm = this.heap.takeDue(time.now);
      if (alarm === undefined) break;
      alarm.ring(time);
      time = this.clock();
    }
    this.arm(this.heap.first()?.due ?? Infinity);
  }
}
