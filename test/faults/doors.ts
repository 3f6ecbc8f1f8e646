import { randomUUID } from 'node:crypto';
import { WeirClient } from '../../src/client/index.js';
import { envoyClient } from '../envoy/support.js';
import { defer } from '../support/cleanup.js';
import { GRPC, grpcClient } from '../support/grpc.js';
import { Client, LANES } from '../support/http.js';
import { PATIENCE_MILLIS } from './history.js';

const BROKEN = /ECONNRE|EPIPE|ERR_HTTP2|closed unanswered|^unreachable|^disconnected/;
/** The codes of the errors that come as 502 or 503 when an owner or the store is away. */
const UNDECIDED = /^(owner_down|unavailable|stopping|store_unavailable|outcome_unknown)\b/;

const decided = (allowed, id) => ({ outcome: allowed ? 'yes' : 'no', id });
const checked = ({ allowed, request_id }) => decided(allowed, request_id);

/** An HTTP answer as an outcome: `read` makes that of a 200, and `refusal` is the status that means no. */
function told(answer, read, refusal = 429) {
  const { status, text } = answer;
  if (status === 200) return read(answer);
  if (status === refusal) return decided(false);
  return { outcome: status === 502 || status === 503 ? 'failed' : 'odd', detail: `${status} ${text}` };
}

/** A thrown error as an outcome. */
export function thrown(error) {
  const detail = `${error.code} ${error.message}`;
  if (error.name === 'AbortError') return { outcome: 'left' };
  if (error.code === 'timeout') return { outcome: 'silent' };
  if (error.code === GRPC.NOT_FOUND) return decided(false);
  // gRPC has one status for a daemon that cannot decide and for a connection that broke.
  if (error.code === GRPC.UNAVAILABLE || UNDECIDED.test(detail)) return { outcome: 'failed', detail };
  return { outcome: BROKEN.test(detail) || error.code === GRPC.CANCELLED ? 'cut' : 'odd', detail };
}

/** Every way into one instance, by the kind of call. They outlive the instance's restarts, as real clients do. */
export function doorsOf(url) {
  const address = { host: new URL(url).hostname, port: Number(new URL(url).port) };
  const http = new Client(address);
  const redial = { 'grpc.initial_reconnect_backoff_ms': 100, 'grpc.max_reconnect_backoff_ms': 200 };
  const grpc = grpcClient(address, 'weir/v1/limiter.proto', 'weir.v1.Limiter', redial);
  const envoy = envoyClient(address, redial);
  const connect = () => new WeirClient({ url, timeoutMillis: PATIENCE_MILLIS });
  let node = connect();
  defer(() => {
    http.closeConnections();
    node.close();
  });
  const granted = (answer) => told(answer, ({ text }) => decided(true, text));
  const taken = (answer) => told(answer, ({ json }) => decided(true, json.id));
  const query = ({ cost, wait, priority }) =>
    `?cost=${cost}${wait ? `&canWait=true&maxWaitMillis=${wait}` : ''}${priority ? `&priority=${priority}` : ''}`;
  const tokens = ({ keys, cost }) => ({ keys, units: { tokens: cost } });
  const settling = ({ keys, id, used }) => ({ keys, id, units: { tokens: used } });
  const onLanes = (make) => Object.fromEntries(LANES.map((lane) => [lane, make(lane)]));
  const wait = {
    ...onLanes((lane) => (take, signal) => http.take(take.key + query(take), { lane, signal }).then(granted)),
    gate: (take, signal) =>
      http.get(`/v1/gate${query(take)}`, { headers: { 'x-rate-key': take.key }, signal }).then(granted),
    v1: ({ key, cost, wait: wait_millis, priority }, signal) =>
      http.post('/v1/take', { keys: [key], cost, wait_millis, priority }, { signal }).then(taken),
    async node({ key, cost, wait: maxWaitMillis, priority }, signal) {
      const { allowed, id } = await (maxWaitMillis
        ? node.wait(key, { cost, maxWaitMillis, priority, signal })
        : node.take(key, { cost }));
      return decided(allowed, id);
    },
  };
  return {
    url,
    http,
    wait,
    take: {
      ...wait,
      batch: async ({ key, cost }) =>
        told(
          await http.post('/v1/batch', [
            { key, peek: true },
            { key, cost },
          ]),
          ({ json: [, item] }) => (item.error ? thrown(item.error) : decided(item.allowed, item.id)),
        ),
    },
    estimate: {
      http: (take) => http.post('/v1/take', tokens(take)).then(taken),
      h2: (take) => http.post('/v1/take', tokens(take), { lane: 'h2' }).then(taken),
      grpc: (take) => grpc('Take', tokens(take)).then(({ allowed, id }) => decided(allowed, id || undefined)),
      node: ({ keys, cost }) =>
        node.take(keys, { units: { tokens: cost } }).then(({ allowed, id }) => decided(allowed, id)),
    },
    settle: {
      http: async (grant) =>
        told(await http.post('/v1/settle', settling(grant)), ({ json }) => decided(json.settled)),
      grpc: (grant) => grpc('Settle', settling(grant)).then(({ settled }) => decided(settled)),
    },
    envoy: {
      // Its answers have no ids.
      grpc: ({ key }) =>
        envoy(`user=${key}`).then(({ overall_code }) => decided(overall_code === 'OK', randomUUID())),
    },
    stop: {
      http: async ({ key, by }) =>
        told(
          await http.put(`/v1/keys/${key}/${by}`, { for: '2m', deny: by === 'override' || undefined }),
          () => decided(true),
        ),
    },
    lift: {
      http: async ({ key, by }) =>
        told(await http.delete(`/v1/keys/${key}/${by}`), ({ json }) => decided(json.found)),
    },
    release: {
      ...onLanes(
        (lane) =>
          async ({ key, id }) =>
            told(await http.delete(`/rate/${key}/${id}`, { lane }), ({ text }) =>
              decided(text === 'released', id),
            ),
      ),
      node: async ({ key, id }) => decided(await node.release(key, id)),
    },
    check: {
      http: async ({ key, account }) =>
        told(await http.post('/state/check', { [key]: ['pace', 'open'], [account]: ['data'] }), ({ json }) =>
          checked(json),
        ),
      grpc: ({ key, account }) =>
        grpc('CheckStates', {
          limits_by_key: { [key]: { ids: ['pace', 'open'] }, [account]: { ids: ['data'] } },
        }).then(checked),
    },
    finish: {
      http: async ({ id, cost }) =>
        told(
          await http.post('/request/finish', { request_id: id, resources: { mb: cost } }),
          () => decided(true),
          404,
        ),
      grpc: ({ id, cost }) =>
        grpc('FinishRequest', { request_id: id, resources: { mb: cost } }).then(() => decided(true)),
    },
    spend: {
      http: async ({ secret, once, cost }) =>
        told(
          await http.post(
            '/v1/spend',
            { cost },
            { headers: { 'x-access-key': secret, 'idempotency-key': once } },
          ),
          ({ json: { usage } }) => ({ outcome: 'yes', usage: usage.valid + usage.over }),
        ),
    },
    /** Closes the pools of HTTP/1.1 connections, whose size follows the last burst. */
    shed() {
      for (const agent of http.agents) agent.destroy();
      node.close();
      node = connect();
    },
  };
}
