export interface ProjectSettings {
  readonly maxStoreCalls: number;
  readonly idempotencyMillis: number;
  readonly maxIdempotencyKeys: number;
  /** Events are stored only if there is somewhere to send them. */
  readonly eventsUrl: string | undefined;
}
