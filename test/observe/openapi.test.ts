import { Validator } from '@seriousme/openapi-schema-validator';
import { beforeAll, expect, test } from 'vitest';
import { z } from 'zod';
import { servedSurface } from '../support/surface.js';
import { startWeir } from '../support/weir.js';
import { lease, resourceTemplate } from './support.js';

let weir;
let document;
/** The same, with what each reference stands for in its place. */
let resolved;

beforeAll(async () => {
  const config = {
    keys: [{ key_pattern: 'k', max_concurrent: 2, window_millis: 3_600_000 }],
    limits: [{ id: 'pace', type: 'THROTTLE', rate: 1, refresh: 1 }],
    resources: [resourceTemplate('*')],
  };
  weir = await startWeir('', { config });
  document = (await weir.get('/openapi.json')).json;
  const validator = new Validator();
  await validator.validate(structuredClone(document));
  resolved = validator.resolveRefs();
});

test('it is valid OpenAPI 3.1, and all its references resolve', async () => {
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(validator.version).toBe('3.1');
  expect(JSON.stringify(validator.resolveRefs())).not.toContain('$ref');
});

test('it has every route, each with an id of its own and the token that it needs', async () => {
  const routes = (await servedSurface()).routes.filter(({ path }) => path !== '/rate/');
  for (const { method, path, access } of routes) {
    const operation =
      document.paths[path.replace(/:(\w+)/g, '{$1}')][method === 'ALL' ? 'put' : method.toLowerCase()];
    const tokens = { open: [], user: ['token'], admin: ['adminToken'] }[access];
    expect(operation.security.flatMap(Object.keys), path).toEqual(tokens);
  }
  const ids = Object.values(document.paths).flatMap((item) =>
    Object.values(item).map(({ operationId }) => operationId),
  );
  expect(new Set(ids).size).toBe(ids.length);
});

test('it has the parameters and bounds that the routes enforce', () => {
  const take = document.paths['/rate/{key}'].post;
  expect(take.parameters).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ name: 'key', in: 'path', required: true }),
      expect.objectContaining({
        name: 'cost',
        required: false,
        schema: expect.objectContaining({ minimum: 1 }),
      }),
    ]),
  );
  expect(Object.keys(take.responses)).toEqual(['200', '429', 'default']);
  const { required, content } = resolved.paths['/v1/batch'].post.requestBody;
  expect(required).toBe(true);
  expect(content['application/json'].schema.items).toMatchObject({
    additionalProperties: false,
  });
});

test('real answers fit their described schemas', async () => {
  await weir.take('k');
  await lease(weir, 'client', 'k', 5);
  await weir.put('/v1/projects/k', { limits: { default: { free_max: 5 } } });
  const fitted = [];
  for (const [path, { get }] of Object.entries(resolved.paths)) {
    const schema = get?.responses[200]?.content?.['application/json']?.schema;
    const answer = schema && (await weir.get(`${path.replace(/\{\w+\}/g, 'k')}?key=k`));
    if (answer?.status !== 200) continue;
    expect(z.fromJSONSchema(schema).safeParse(answer.json).error, path).toBeUndefined();
    fitted.push(path);
  }
  expect(fitted).toEqual(
    expect.arrayContaining([
      '/v1/status',
      '/v1/config',
      '/v1/explain',
      '/limit',
      '/v1/projects',
      '/v1/resources/{id}',
    ]),
  );
});
