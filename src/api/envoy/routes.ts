import {
  fromBinary,
  fromJson,
  fromJsonString,
  type JsonObject,
  type JsonValue,
  toBinary,
  toJson,
} from '@bufbuild/protobuf';
import { z } from 'zod';
import { Failure, invalidArgument, messageOf } from '../../base/failure.js';
import type { Steps } from '../../base/steps.js';
import { isObject, MAX_DEPTH } from '../../config/conform.js';
import { type DescriptorRule, type EnvoyConfig, joined } from '../../config/envoy/rules.js';
import {
  RateLimitRequestSchema,
  RateLimitResponse_DescriptorStatusSchema,
  RateLimitResponseSchema,
} from '../../generated/envoy/service/ratelimit/v3/rls_pb.js';
import { inSlices, SMALL_BODY_BYTES } from '../body.js';
import { respondWith } from '../responses.js';
import { type Route, route } from '../route.js';
import { TOO_MANY } from './request.js';
import type { EnvoyService } from './service.js';

const TEXT = ['Content-Type', 'text/plain; charset=utf-8', 'X-Content-Type-Options', 'nosniff'];
/**
 * The library is slow, and reads a descriptor in one step, so the body is kept small. It needs plain values, and
 * tighter bounds than `readJson` has.
 */
const MAX_JSON_BYTES = 256 * 1024;
const MAX_JSON_OBJECTS = 5000;
const MAX_JSON_COMMAS = 12_000;
const DESCRIPTORS_A_STEP = 16;
/** Each level of a rule's metadata is two levels of messages. */
const READ_OPTIONS = { recursionLimit: 2 * MAX_DEPTH };

/** A request without its descriptors, and then those, a few at a time. */
function* partsOf(request: JsonValue): Iterable<JsonValue> {
  const descriptors = isObject(request) ? request.descriptors : undefined;
  if (!Array.isArray(descriptors)) return yield request;
  yield { ...(request as JsonObject), descriptors: [] };
  for (let at = 0; at < descriptors.length; at += DESCRIPTORS_A_STEP)
    yield { descriptors: descriptors.slice(at, at + DESCRIPTORS_A_STEP) };
}

function* requestOf(body: Buffer): Steps<Buffer> {
  if (body.length > MAX_JSON_BYTES)
    throw new Failure('too_large', 'The body is larger than 256 KiB; send fewer descriptors, or use gRPC.');
  const text = body.toString().replace(/^\ufeff/, '');
  if (text.split(/[{[]/, MAX_JSON_OBJECTS + 1).length > MAX_JSON_OBJECTS) throw TOO_MANY;
  if (text.split(',', MAX_JSON_COMMAS + 1).length > MAX_JSON_COMMAS) throw TOO_MANY;
  try {
    if (body.length <= SMALL_BODY_BYTES)
      return Buffer.from(toBinary(RateLimitRequestSchema, fromJsonString(RateLimitRequestSchema, text)));
    // Encoded messages join into one.
    const pieces: Uint8Array[] = [];
    for (const part of partsOf(JSON.parse(text))) {
      yield;
      pieces.push(toBinary(RateLimitRequestSchema, fromJson(RateLimitRequestSchema, part)));
    }
    return Buffer.concat(pieces);
  } catch (error) {
    throw invalidArgument(`The body is not a RateLimitRequest in JSON: ${messageOf(error).slice(0, 300)}.`);
  }
}

function* jsonAnswer(message: Uint8Array, retrySeconds: number | undefined): Steps<Response> {
  const response = fromBinary(RateLimitResponseSchema, message, READ_OPTIONS);
  const rest = response.statuses.splice(1);
  const json = toJson(RateLimitResponseSchema, response) as { statuses: JsonValue[] };
  for (const status of rest) {
    yield;
    json.statuses.push(toJson(RateLimitResponse_DescriptorStatusSchema, status));
  }
  const retry = retrySeconds === undefined ? [] : ['Retry-After', `${retrySeconds}`];
  return respondWith(
    retrySeconds === undefined ? 200 : 429,
    ['Content-Type', 'application/json', ...retry],
    JSON.stringify(json),
  );
}

function linesOf(path: string, rules: readonly DescriptorRule[] = []): string[] {
  return rules.flatMap(({ key, value, limit, children, shadow_mode = false, quota_mode = false }) => {
    const own = `${path}.${joined(key, value)}`;
    const below = linesOf(own, children);
    if (limit === undefined) return below;
    const { unit = 'unknown', requestsPerUnit = 0, multiplier, algorithm } = limit.rate ?? {};
    const additions = `${multiplier ? `, unit_multiplier: ${multiplier}` : ''}${algorithm ? `, algorithm: ${algorithm}` : ''}`;
    const modes = `shadow_mode: ${shadow_mode}, quota_mode: ${quota_mode}`;
    return [
      `${own}: unit=${unit.toUpperCase()} requests_per_unit=${requestsPerUnit}, ${modes}${additions}\n`,
      ...below,
    ];
  });
}

/** The HTTP routes of envoyproxy/ratelimit. */
export function envoyRoutes(
  service: EnvoyService,
  config: () => EnvoyConfig,
  isHealthy: () => boolean,
): Route[] {
  return [
    route({
      method: 'ALL',
      path: '/json',
      summary: "Envoy's ShouldRateLimit, with the messages of proto/envoy as JSON",
      access: 'user',
      plainErrors: true,
      body: z.looseObject({ domain: z.string(), descriptors: z.array(z.looseObject({})) }),
      rawBody: true,
      contentType: 'application/json',
      answers: { 429: { description: 'Over the limit; the body is as for 200.', schema: z.looseObject({}) } },
      async handle({ body }) {
        const request = await inSlices(0, requestOf(body as unknown as Buffer));
        return new Promise<Response>((resolve, fail) => {
          service.serve(request, {
            respond: (...answer) => resolve(inSlices(0, jsonAnswer(...answer))),
            fail,
          });
        });
      },
    }),
    route({
      method: 'GET',
      path: '/healthcheck',
      summary: 'As /readyz, but with the statuses of envoyproxy/ratelimit',
      access: 'open',
      answers: { 500: { description: 'Starting or draining.', schema: null } },
      unlogged: 500,
      handle: () => (isHealthy() ? respondWith(200, TEXT, 'OK') : respondWith(500, TEXT, '')),
    }),
    route({
      method: 'GET',
      path: '/rlconfig',
      summary: "Envoy's rules in force, a line for each limit",
      access: 'user',
      handle: () =>
        respondWith(200, TEXT, [...config()].flatMap(([domain, rules]) => linesOf(domain, rules)).join('')),
    }),
  ];
}
