import type { Log } from '../../base/log.js';
import type { Threshold, Usage } from '../../quotas/usage.js';
import type { Store } from '../../store/index.js';
import { lastPart, part, passOver, timePart, tryParseRecord, under } from '../../store/records.js';
import type { Shape } from '../../store/shape.js';
import type { Transaction } from '../../store/transaction.js';
import type { KeySettings, Page, PageQuery, ProjectDefinition } from './calls.js';

// The stored form of a project. A change that release 0.1.0 would misread is a change of format.

export const PROJECTS = 'project';
export const EVENTS = 'event';

export interface ProjectRecord extends ProjectDefinition {
  /** The ids of its active access keys, the default first. */
  readonly activeKeys: readonly string[];
  /** Set while a large project is deleted in parts. */
  readonly deleting?: true;
}

export interface KeyRecord {
  readonly settings: KeySettings;
  /** Null once it is disabled. */
  readonly hash: string | null;
  readonly created: number;
}

/** One service in one cycle: the sum of its usage rows, and the thresholds that have had their event. */
export interface TotalRecord extends Usage {
  readonly raised: readonly Threshold[];
}

export interface ThresholdEvent {
  readonly id: string;
  readonly type: Threshold;
  readonly project: string;
  readonly service: string;
  readonly threshold: number;
  readonly usage: Usage;
  readonly cycle: { readonly start: string; readonly end: string };
  readonly at: string;
}

export interface EventRecord {
  readonly event: ThresholdEvent;
  readonly attempts: number;
  /** The wall time before which nobody sends it. */
  readonly due: number;
}

/** The keys of one project's records. */
export class Paths {
  readonly id: string;
  /** Also the name of the group. */
  readonly project: string;
  /** The folder of all that is deleted with the project. */
  readonly data: string;

  constructor(id: string) {
    const name = part(id);
    this.id = id;
    this.project = `${PROJECTS}/${name}`;
    this.data = `data/${name}`;
  }

  get keys(): string {
    return `${this.data}/key`;
  }

  get members(): string {
    return `${this.data}/member`;
  }

  get allTotals(): string {
    return `${this.data}/total`;
  }

  /** How many idempotency keys are kept. */
  get onceCount(): string {
    return `${this.data}/once-count`;
  }

  key(id: string): string {
    return `${this.keys}/${part(id)}`;
  }

  member(user: string): string {
    return `${this.members}/${part(user)}`;
  }

  minute(service: string): string {
    return `${this.data}/minute/${part(service)}`;
  }

  totals(cycleStart: number): string {
    return `${this.allTotals}/${timePart(cycleStart)}`;
  }

  total(cycleStart: number, service: string): string {
    return `${this.totals(cycleStart)}/${part(service)}`;
  }

  /** A row of usage begins with its day, in the project's zone, or, if that is later, with its cycle: so it lies within one of each. */
  rows(start: number): string {
    return `${this.data}/usage/${timePart(start)}`;
  }

  row(start: number, service: string, keyId: string): string {
    return `${this.rows(start)}/${part(service)}/${keyId}`;
  }

  once(keyId: string, digest: string): string {
    return `once/${keyId}/${digest}`;
  }
}

export function parseRowKey(key: string): { start: number; service: string; keyId: string } {
  const [start, service, keyId] = key.split('/').slice(-3);
  return { start: Number(start), service: decodeURIComponent(service), keyId };
}

/** What every job on a project is given. */
export interface JobContext {
  readonly transaction: Transaction;
  readonly paths: Paths;
  readonly wall: number;
  readonly log: Log;
}

/** A page of a folder's records, each with its name. Damaged ones are left out, so a short page need not be the last. */
export async function pageOf<T>(
  store: Pick<Store, 'scan'>,
  folder: string,
  shape: Shape<T>,
  { after, limit }: PageQuery,
  log: Log,
): Promise<Page<[string, T]>> {
  const entries = await store.scan({ ...under(folder, after), limit: limit + 1 });
  const items: [string, T][] = [];
  for (const { key, value } of entries.slice(0, limit)) {
    const record = tryParseRecord(value, shape);
    if (record === undefined) passOver(key, log);
    else items.push([lastPart(key), record]);
  }
  return { items, next: entries.length > limit ? lastPart(entries[limit - 1].key) : null };
}
