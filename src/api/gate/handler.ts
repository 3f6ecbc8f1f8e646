import { Failure, quote } from '../../base/failure.js';
import { describeRange, parseWhole } from '../../base/text.js';
import type { Ticket } from '../../limits/verdict.js';
import type { Exchange, RateHandler } from '../rate/handler.js';
import { failureAnswer, type HttpAnswer } from '../responses.js';

export const DENY_RANGE = [400, 499] as const;
const REFUSED = 429;

const NO_KEY = new Failure(
  'invalid_argument',
  'X-Rate-Key is missing or empty; have the proxy set it to the key.',
);

/** The status of a refusal. */
function denyOf(query: string): number | Failure {
  const asked = new URLSearchParams(query).get('deny')?.trim();
  if (!asked) return REFUSED;
  return (
    parseWhole(asked, ...DENY_RANGE) ??
    new Failure('invalid_argument', `deny must be ${describeRange(...DENY_RANGE)}, not ${quote(asked)}.`)
  );
}

/** A request at the gate, as the rate handler wants it. */
class GateExchange implements Exchange {
  readonly gateKey: string;
  readonly method: string;
  readonly rawKey: string;
  readonly rawQuery: string;
  readonly authorization: string | undefined;
  readonly correlationId: string | undefined;
  private readonly exchange: Exchange;
  private readonly deny: number;

  constructor(exchange: Exchange, key: string, deny: number) {
    this.gateKey = key;
    this.method = exchange.method;
    // The header is the key itself, and the rate handler expects a path segment.
    this.rawKey = key.includes('%') ? key.replaceAll('%', '%25') : key;
    this.rawQuery = exchange.rawQuery;
    this.authorization = exchange.authorization;
    this.correlationId = exchange.correlationId;
    this.exchange = exchange;
    this.deny = deny;
  }

  isGone(): boolean {
    return this.exchange.isGone();
  }

  respond(answer: HttpAnswer): void {
    const { exchange, deny } = this;
    const { status, headers, body, failure } = answer;
    if (failure !== undefined) exchange.respond(failureAnswer(failure));
    else exchange.respond(status === REFUSED && deny !== REFUSED ? { status: deny, headers, body } : answer);
  }
}

/** The one handler of `/v1/gate`, for every lane. */
export class GateHandler {
  private readonly rate: RateHandler;
  /** A proxy sends the same query every time. */
  private lastQuery = '';
  private lastDeny: number | Failure = REFUSED;

  constructor(rate: RateHandler) {
    this.rate = rate;
  }

  /** With `cause`, it only refuses. */
  ask(exchange: Exchange, key = '', cause?: Failure): Ticket | undefined {
    if (exchange.rawQuery !== this.lastQuery) {
      this.lastQuery = exchange.rawQuery;
      this.lastDeny = denyOf(this.lastQuery);
    }
    const deny = this.lastDeny;
    const atGate = new GateExchange(exchange, key, typeof deny === 'number' ? deny : REFUSED);
    const failure = cause ?? (typeof deny !== 'number' ? deny : key === '' ? NO_KEY : undefined);
    if (failure === undefined) return this.rate.ask(atGate);
    this.rate.fail(atGate, failure);
    return undefined;
  }
}
