import type { Log, LogFields } from '../base/log.js';

export interface RequestLogSettings {
  readonly log2xx: boolean;
  readonly log4xx: boolean;
  readonly log5xx: boolean;
}

/** The status logged for a caller who left before the answer. */
export const CLIENT_LEFT = 499;
const MAX_LOGGED_LENGTH = 1100;
const WARNING_GAP_MILLIS = 60_000;

export interface LoggedRequest {
  readonly method: string;
  readonly path: string;
  /** For a key that came in a header, with a character for each byte. */
  readonly key?: string;
  readonly correlationId: string | undefined;
}

/** A line for each answer whose class of status is switched on. */
export class RequestLog {
  private readonly log: Log;
  private readonly settings: RequestLogSettings;
  /** When each route last had a warning logged. */
  private readonly warnedAt = new Map<string, number>();

  constructor(log: Log, settings: RequestLogSettings) {
    this.log = log;
    this.settings = settings;
  }

  wants(status: number): boolean {
    const { settings } = this;
    return status < 400 ? settings.log2xx : status < 500 ? settings.log4xx : settings.log5xx;
  }

  /** Logs what a request had in the wrong place, once a minute for each route at most. */
  warn(route: string, warning: string): void {
    const now = performance.now();
    if (now - (this.warnedAt.get(route) ?? -Infinity) < WARNING_GAP_MILLIS) return;
    this.warnedAt.set(route, now);
    this.log.warn('A request has input that its route does not expect', { route, warning });
  }

  write({ method, path, key, correlationId }: LoggedRequest, status: number, fields?: LogFields): void {
    if (!this.wants(status)) return;
    const level = status < 400 ? 'info' : status < 500 ? 'warn' : 'error';
    this.log[level]('Request', {
      method,
      path: path.slice(0, MAX_LOGGED_LENGTH),
      key: key && Buffer.from(key.slice(0, MAX_LOGGED_LENGTH), 'latin1').toString(),
      status,
      correlation_id: correlationId?.slice(0, MAX_LOGGED_LENGTH),
      ...fields,
    });
  }
}
