/** What went wrong, in terms that every transport can translate. */
export type FailureKind =
  | 'invalid_argument'
  | 'unauthenticated'
  | 'forbidden'
  | 'not_found'
  | 'method_not_allowed'
  | 'conflict'
  | 'too_large'
  | 'exhausted'
  | 'unsupported'
  | 'deadline_exceeded'
  | 'owner_down'
  | 'unavailable'
  /** A bad call that Envoy's rate limit service answers with gRPC's status UNKNOWN. */
  | 'unknown'
  | 'internal';

/** A failure as plain data, for crossing a thread or a peer link. */
export interface FailureData {
  kind: FailureKind;
  code: string;
  message: string;
}

/** An expected fault. Its message is written for the user: it names the cause and the fix. */
export class Failure extends Error {
  readonly kind: FailureKind;
  /** What clients match on. It is the kind unless a finer name helps them. */
  readonly code: string;

  constructor(kind: FailureKind, message: string, code: string = kind) {
    super(message);
    this.kind = kind;
    this.code = code;
  }

  /** Anything thrown that is not a `Failure` is a fault in Weir itself. */
  static from(error: unknown): Failure {
    if (error instanceof Failure) return error;
    return Object.assign(new Failure('internal', `Internal error: ${messageOf(error)}`), { cause: error });
  }

  static fromData({ kind, message, code }: FailureData): Failure {
    return new Failure(kind, message, code);
  }

  toData(): FailureData {
    return { kind: this.kind, code: this.code, message: this.message };
  }
}

export const invalidArgument = (message: string): Failure => new Failure('invalid_argument', message);

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A user's value, quoted and cut short, fit to stand in a one-line message. */
export function quote(value: unknown): string {
  const text = JSON.stringify(typeof value === 'string' ? value.slice(0, 80) : value) ?? String(value);
  return text.length > 80 ? `${text.slice(0, 79).toWellFormed()}…` : text;
}
