import { Failure } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import { addRateHeaders } from '../../limits/rate-headers.js';
import { isShadowed, requestId } from '../../limits/request-id.js';
import { isAllowed, isDecided, type Take, type Ticket, type Verdict } from '../../limits/verdict.js';
import type { Router } from '../../routing/router.js';
import type { Access } from '../access.js';
import { failureOf } from '../failures.js';
import { decodeSegment } from '../input.js';
import { UNREAD_BODY, WARNING_HEADER, warningText } from '../misplaced.js';
import { CLIENT_LEFT, type RequestLog } from '../request-log.js';
import { failureAnswer, type HttpAnswer, NO_STORE } from '../responses.js';
import { parseQuery, type QueryOptions, type QuerySettings, queryWarning } from './query.js';

/** A request for `/rate/:key`, as any lane presents it. */
export interface Exchange {
  readonly method: string;
  /** As sent, not yet decoded. */
  readonly rawKey: string;
  readonly rawQuery: string;
  readonly authorization: string | undefined;
  readonly correlationId: string | undefined;
  /** Its `X-Rate-Key`, if it came as `/v1/gate`. */
  readonly gateKey?: string;
  /** Whether it came with a body, which means nothing here. */
  readonly unreadBody?: boolean;
  /** Whether the caller has left. */
  isGone(): boolean;
  /** Called exactly once. */
  respond(answer: HttpAnswer): void;
}

const TEXT = 'text/plain; charset=utf-8';
export const LEFT: HttpAnswer = { status: CLIENT_LEFT, headers: [], body: '' };
export const HEALTHY: HttpAnswer = { status: 200, headers: ['Content-Type', TEXT, ...NO_STORE], body: 'OK' };

/** The one handler of `/rate/:key`. The fast lane, the HTTP/2 lane and the Hono route all call it. */
export class RateHandler {
  readonly router: Router;
  readonly access: Access;
  readonly requestLog: RequestLog;
  readonly settings: QuerySettings;
  /** Most clients send the same query every time. */
  private lastQuery = '';
  private lastOptions: QueryOptions;
  private readonly noOptions: QueryOptions;

  constructor(router: Router, access: Access, requestLog: RequestLog, settings: QuerySettings) {
    this.router = router;
    this.access = access;
    this.requestLog = requestLog;
    this.settings = settings;
    this.noOptions = parseQuery('', settings);
    this.lastOptions = this.noOptions;
  }

  /** Returns a ticket if the request may wait. When its caller hangs up, the lane cancels the ticket. */
  ask(exchange: Exchange): Ticket | undefined {
    let take: Take;
    try {
      take = this.takeOf(exchange);
    } catch (error) {
      this.fail(exchange, Failure.from(error));
      return undefined;
    }
    return this.router.take(take, (verdict) => this.answer(exchange, take.key, verdict));
  }

  /** Answers `/healthz` for a lane that does not pass it to Hono. */
  health(method: string, correlationId: string | undefined): HttpAnswer {
    this.requestLog.write({ method, path: '/healthz', correlationId }, HEALTHY.status);
    return HEALTHY;
  }

  /** Refuses a request. Lack of a token comes before any other fault. */
  fail(exchange: Exchange, cause: Failure): void {
    const failure = this.access.userRefusal(exchange.authorization) ?? cause;
    const answer = failureAnswer(failure, true);
    const allow = failure.kind === 'method_not_allowed' ? ['Allow', 'GET, POST'] : [];
    this.respond(exchange, { ...answer, headers: [...answer.headers, ...allow] });
  }

  private takeOf({ authorization, rawKey, rawQuery }: Exchange): Take {
    const refusal = this.access.userRefusal(authorization);
    if (refusal !== undefined) throw refusal;
    const key = checkedKey(decodeSegment(rawKey));
    if (rawQuery !== '' && rawQuery !== this.lastQuery) {
      this.lastOptions = parseQuery(rawQuery, this.settings);
      this.lastQuery = rawQuery;
    }
    const { cost, waitMillis, peek, maxRequests, maxQueue, options } =
      rawQuery === '' ? this.noOptions : this.lastOptions;
    return { key, cost, waitMillis, peek, maxRequests, maxQueue, options };
  }

  private answer(exchange: Exchange, key: string, verdict: Verdict): void {
    const { outcome } = verdict;
    if (exchange.isGone()) {
      this.router.giveBack(key, verdict);
      this.respond(exchange, LEFT);
    } else if (isAllowed(outcome)) {
      const headers = addRateHeaders(
        ['Content-Type', TEXT, NO_STORE[0], NO_STORE[1]],
        verdict,
        this.settings.rateHeaders,
      );
      if (verdict.holdMillis > 0) headers.push('X-Hold-Millis', String(verdict.holdMillis));
      if (isShadowed(verdict)) headers.push('X-RateLimit-Shadow', 'refused');
      this.respond(exchange, { status: 200, headers, body: requestId(verdict) });
    } else if (isDecided(outcome)) {
      this.respond(exchange, {
        status: 429,
        headers: addRateHeaders([NO_STORE[0], NO_STORE[1]], verdict, this.settings.rateHeaders),
        body: '',
      });
    } else this.fail(exchange, failureOf(outcome));
  }

  private respond(exchange: Exchange, answer: HttpAnswer): void {
    if (this.requestLog.wants(answer.status)) {
      const { method, rawKey, gateKey, correlationId } = exchange;
      const path = gateKey === undefined ? `/rate/${rawKey}` : '/v1/gate';
      this.requestLog.write({ method, path, key: gateKey, correlationId }, answer.status, {
        error: answer.failure?.message,
      });
    }
    exchange.respond(
      exchange.rawQuery === '' && !exchange.unreadBody ? answer : this.warned(exchange, answer),
    );
  }

  /** The answer, with a warning if some of the request was not read. */
  private warned({ rawQuery, gateKey, unreadBody }: Exchange, answer: HttpAnswer): HttpAnswer {
    const viaGate = gateKey !== undefined;
    // The body at the gate is the end user's.
    const warning = unreadBody && !viaGate ? UNREAD_BODY : queryWarning(rawQuery, viaGate);
    if (warning === undefined || answer.failure !== undefined) return answer;
    const text = warningText([warning]);
    this.requestLog.warn(viaGate ? '/v1/gate' : '/rate/:key', text);
    return { ...answer, headers: [...answer.headers, WARNING_HEADER, text] };
  }
}
