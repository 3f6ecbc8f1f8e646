import { setImmediate as nextTurn } from 'node:timers/promises';
import type { KeyAccess } from '../../actors/keys/across-keys.js';
import { Failure } from '../../base/failure.js';
import type { EnvoyConfig } from '../../config/envoy/rules.js';
import type { Verdict } from '../../limits/verdict.js';
import { holdBody, SMALL_BODY_BYTES } from '../body.js';
import { failureOf } from '../failures.js';
import type { GrpcService } from '../grpc.js';
import { type Check, isOverLimit } from './check.js';
import { CheckMaker } from './check-maker.js';
import { count, type RefusalCost } from './count.js';
import { limitHeaders, metadataField, retrySeconds } from './extras.js';
import { countHits, newFigures } from './figures.js';
import { type EnvoyRequest, readRequest } from './request.js';
import { writeResponse } from './response.js';

export interface EnvoyOptions {
  readonly refusalCost: RefusalCost;
  /** Every descriptor is a quota. */
  readonly allQuota: boolean;
  /** Past this share of a limit, the metrics count hits as near it. */
  readonly nearRatio: number;
  /** Refuse nothing. */
  readonly shadow: boolean;
  readonly calendarMonths: boolean;
  /** The names of the headers for the limit, what remains and the reset, if they are wanted. */
  readonly headers: readonly string[] | undefined;
  readonly retryAfter: boolean;
  readonly metadata: boolean;
}

/** Where an answer goes. The bytes hold only until `respond` returns. */
export interface Respondent {
  /** `retrySeconds` is set for a refusal. */
  respond(message: Uint8Array, retrySeconds?: number): void;
  fail(failure: Failure): void;
}

// These are the words of envoyproxy/ratelimit, which its callers may match on.
const NO_DOMAIN = new Failure('unknown', 'rate limit domain must not be empty');
const NO_DESCRIPTORS = new Failure('unknown', 'rate limit descriptor list must not be empty');
const NO_HEADERS: string[] = [];
const DESCRIPTORS_A_TURN = 32;

function validRequest(bytes: Buffer): EnvoyRequest {
  const request = readRequest(bytes);
  if (request.domain === '') throw NO_DOMAIN;
  if (request.descriptors.length === 0) throw NO_DESCRIPTORS;
  return request;
}

/** Envoy's rate limit service, on one I/O thread. It turns descriptors into takes, and verdicts into statuses. */
export class EnvoyService {
  readonly figures = newFigures();
  private readonly keys: KeyAccess;
  private readonly options: EnvoyOptions;
  private maker: CheckMaker;

  constructor(keys: KeyAccess, options: EnvoyOptions, config: EnvoyConfig) {
    this.keys = keys;
    this.options = options;
    this.maker = new CheckMaker(config, options.calendarMonths, this.figures);
  }

  use(config: EnvoyConfig): void {
    this.maker = new CheckMaker(config, this.options.calendarMonths, this.figures);
  }

  get grpc(): GrpcService {
    return new Map([
      ['ShouldRateLimit', { access: 'user', serve: (bytes, call) => this.serve(bytes, call) }],
    ]);
  }

  /** Answers a RateLimitRequest, or throws. What it counts stays counted if the caller leaves, as Envoy then goes ahead. */
  serve(bytes: Buffer, respondent: Respondent): undefined {
    if (bytes.length > SMALL_BODY_BYTES) {
      holdBody(bytes, () => this.serveLarge(bytes, respondent)).catch((error) =>
        respondent.fail(Failure.from(error)),
      );
      return;
    }
    const request = this.counted(() => validRequest(bytes));
    const checks = this.counted(() => this.maker.checksOf(request));
    this.decide(request, checks, respondent);
  }

  /** The same, with a turn for other callers before each step. */
  private async serveLarge(bytes: Buffer, respondent: Respondent): Promise<void> {
    await nextTurn();
    const request = this.counted(() => validRequest(bytes));
    const { maker } = this;
    const checks: Check[] = [];
    for (let at = 0; at < request.descriptors.length; at += DESCRIPTORS_A_TURN) {
      await nextTurn();
      const some = request.descriptors.slice(at, at + DESCRIPTORS_A_TURN);
      checks.push(...this.counted(() => maker.checksOfSome(request, some)));
    }
    await nextTurn();
    this.decide(request, maker.completed(request, checks), respondent);
  }

  /** Counts the call as invalid if the step throws. */
  private counted<T>(step: () => T): T {
    try {
      return step();
    } catch (error) {
      this.figures.calls.invalid++;
      throw error;
    }
  }

  private decide(request: EnvoyRequest, checks: Check[], respondent: Respondent): void {
    const { refusalCost, allQuota } = this.options;
    count(this.keys, checks, refusalCost, allQuota, () => {
      // This runs among the replies to other callers, where a fault would end the process.
      try {
        this.answer(request, checks, respondent);
      } catch (error) {
        respondent.fail(Failure.from(error));
      }
    });
  }

  private answer(request: EnvoyRequest, checks: readonly Check[], respondent: Respondent): void {
    const { options } = this;
    const { calls } = this.figures;
    const overLimit = isOverLimit(checks, options.allQuota);
    const refused = overLimit && !options.shadow;
    let undecided: Verdict | undefined;
    for (const check of checks) {
      if (check.isUndecided) undecided = check.verdict;
      else countHits(check, options.nearRatio);
    }
    // A refusal stands whatever the counters that could not be reached would have said.
    if (undecided !== undefined && !overLimit) {
      calls.undecided++;
      respondent.fail(failureOf(undecided.outcome));
      return;
    }
    if (refused) calls.over_limit++;
    else if (overLimit) calls.shadowed++;
    else calls.ok++;
    const retry = refused ? retrySeconds(checks, options.allQuota) : undefined;
    let headers = options.headers ? limitHeaders(checks, options.allQuota, options.headers) : NO_HEADERS;
    if (refused && options.retryAfter) headers = [...headers, 'Retry-After', `${retry}`];
    const message = writeResponse(refused, checks, headers);
    respondent.respond(
      options.metadata ? Buffer.concat([message, metadataField(request, checks)]) : message,
      retry,
    );
  }
}
