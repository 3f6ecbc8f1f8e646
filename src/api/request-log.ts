import type { Log, LogFields } from '../base/log.js';

export interface RequestLogSettings {
  readonly log2xx: boolean;
  readonly log4xx: boolean;
  readonly log5xx: boolean;
}

/** The status logged for a caller who left before the answer. */
export const CLIENT_LEFT = 499;
const MAX_LOGGED_LENGTH = 1100;

export interface LoggedRequest {
  readonly method: string;
  readonly path: string;
  readonly correlationId: string | undefined;
}

/** A line for each answer whose class of status is switched on. */
export class RequestLog {
  private readonly log: Log;
  private readonly settings: RequestLogSettings;

  constructor(log: Log, settings: RequestLogSettings) {
    this.log = log;
    this.settings = settings;
  }

  wants(status: number): boolean {
    const { settings } = this;
    return status < 400 ? settings.log2xx : status < 500 ? settings.log4xx : settings.log5xx;
  }

  write({ method, path, correlationId }: LoggedRequest, status: number, fields?: LogFields): void {
    if (!this.wants(status)) return;
    const level = status < 400 ? 'info' : status < 500 ? 'warn' : 'error';
    this.log[level]('Request', {
      method,
      path: path.slice(0, MAX_LOGGED_LENGTH),
      status,
      correlation_id: correlationId?.slice(0, MAX_LOGGED_LENGTH),
      ...fields,
    });
  }
}
