import type { Span } from '../../limits/calendar.js';
import type { ProjectCycle } from '../../quotas/cycle.js';
import type { KeyScope, Permission } from '../../quotas/permission.js';
import type { ReportDates, ReportRange } from '../../quotas/report-range.js';
import type { ServiceLimits, Usage } from '../../quotas/usage.js';

export interface ProjectDefinition {
  readonly cycle: ProjectCycle;
  readonly maxKeys: number;
  readonly limits: readonly (readonly [service: string, limits: ServiceLimits])[];
}

export interface KeySettings extends KeyScope {
  readonly display_name: string;
}

/** An access key, without its secret. */
export interface KeyView extends KeySettings {
  readonly id: string;
  readonly active: boolean;
  readonly default: boolean;
  readonly created_at: string;
}

export interface Member {
  readonly user: string;
  readonly permission: Permission;
}

export interface PageQuery {
  readonly after?: string;
  readonly limit: number;
}

export interface Page<T> {
  readonly items: T[];
  /** The `after` of the next page, if there is one. */
  readonly next: string | null;
}

/** The secret itself never leaves the thread that received it. */
export interface Credential {
  readonly keyId: string;
  readonly hash: string;
}

export interface SpendRequest extends Credential {
  readonly service: string;
  readonly cost: number;
  readonly origin?: string;
  readonly user?: string;
  readonly requires?: Permission;
  /** A digest of the idempotency key. */
  readonly once?: string;
  /** Decide, and change nothing. */
  readonly dry: boolean;
}

export const OUTCOMES = ['allowed', 'quota_exceeded', 'rate_limited'] as const;

export interface Receipt {
  readonly outcome: (typeof OUTCOMES)[number];
  /** This spend's parts. */
  readonly valid: number;
  readonly over: number;
  /** The service's `free_max`, and what is left of it. */
  readonly limit: number;
  readonly remaining: number;
  /** The service's, in this cycle. */
  readonly usage: Usage;
  readonly cycle: Span;
  readonly retryMillis?: number;
  /** No wait will help. `retryMillis` is set all the same, for a peer that does not know this field. */
  readonly neverFits?: boolean;
  readonly replayed?: boolean;
}

/** The range is `dates` as read in UTC. Release 0.1.0 sends only that, and reads only that. */
export interface UsageQuery extends ReportRange {
  readonly service?: string;
  readonly key?: string;
  readonly dates?: ReportDates;
}

export interface UsageReport extends Usage {
  readonly cycle: Span;
  /** Those with any usage, by their date, as midnight in UTC. */
  readonly days?: [number, Usage][];
}

/** Each is addressed to a project's id. */
export interface ProjectCalls {
  putProject(args: ProjectDefinition): null;
  getProject(args: null): ProjectDefinition;
  /** Deletes a part of the project, and says whether that was the last. */
  deleteProject(args: null): boolean;
  addAccessKey(args: Credential & { settings: KeySettings }): KeyView;
  listAccessKeys(args: PageQuery): Page<KeyView>;
  changeAccessKey(args: {
    keyId: string;
    settings?: Partial<KeySettings>;
    default?: boolean;
    hash?: string;
  }): KeyView;
  disableAccessKey(args: { keyId: string }): KeyView;
  putMember(args: Member): Member;
  getMember(args: { user: string }): Member;
  deleteMember(args: { user: string }): null;
  listMembers(args: PageQuery): Page<Member>;
  spend(args: SpendRequest): Receipt;
  readUsage(args: UsageQuery): UsageReport;
  clearUsage(args: null): UsageReport;
}
