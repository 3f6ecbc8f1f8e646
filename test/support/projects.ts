import { renameSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { tempFile } from './cleanup.js';

export const ROOMY = { free_max: 1e12 };
export const YEARLY = { id: 'data', type: 'QUOTA', limit: '900', period_bucket: 'YEAR', resource: 'mb' };

let made = 0;

/** A project with one access key, whose cycle has just begun. Each call goes to `weir` unless it is given another. */
export async function makeProject(weir, limits = ROOMY, { id = `project-${made++}`, key, ...terms } = {}) {
  const path = `/v1/projects/${encodeURIComponent(id)}`;
  const body = { cycle: { anchor: new Date(Date.now() - 60_000) }, limits: { default: limits }, ...terms };
  expect(await weir.put(path, body)).toMatchObject({ status: 200 });
  const issued = await weir.post(`${path}/keys`, key);
  expect(issued.status).toBe(201);
  const send =
    (route) =>
    (spend, { via = project.weir, secret = project.key.access_key, once, headers } = {}) =>
      via.post(route, spend, {
        headers: { 'x-access-key': secret, ...(once && { 'idempotency-key': once }), ...headers },
      });
  const project = {
    id,
    path,
    weir,
    terms: body,
    key: issued.json,
    spend: send('/v1/spend'),
    verify: send('/v1/verify'),
    usage: async (query = '') => (await project.weir.get(`${path}/usage${query}`)).json,
  };
  return project;
}

/** An answer as its status and, if it has one, its error code. */
export const outcome = ({ status, json }) => (json.error ? `${status} ${json.error.code}` : status);

/** Checks the yearly quota on a key, and returns the way to finish that request. */
export async function openRequest(weir, key) {
  const { request_id } = (await weir.post('/state/check', { [key]: ['data'] })).json;
  return (mb, via = weir) => via.post('/request/finish', { request_id, resources: { mb } });
}

export async function namedState(weir, key, id = 'data') {
  return (await weir.post('/state/peek', { [key]: [id] })).json.states_by_key[0].states[0];
}

/** A preload, given to the daemon as `env`, that holds its wall clock at the time that is `set`. */
export function wallClock(time) {
  const file = tempFile('time', time);
  const preload = tempFile(
    'clock.cjs',
    `Date.now = () => Date.parse(require('node:fs').readFileSync(${JSON.stringify(file)}, 'utf8'));`,
  );
  return {
    env: { NODE_OPTIONS: `--require ${preload}` },
    set(next) {
      writeFileSync(`${file}.new`, next);
      renameSync(`${file}.new`, file);
    },
  };
}
