import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Validator } from '@seriousme/openapi-schema-validator';
import { beforeAll, expect, test } from 'vitest';
import { z } from 'zod';
import { tempDir } from '../support/cleanup.js';
import { servedSurface } from '../support/surface.js';
import { typeCheck } from '../support/type-check.js';
import { ROOT, run, startWeir } from '../support/weir.js';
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

test('it says what is required, and has the headers of answers', async () => {
  const spend = resolved.paths['/v1/spend'].post;
  expect(spend.parameters).toContainEqual(expect.objectContaining({ name: 'X-Access-Key', required: true }));
  expect(resolved.paths['/v1/gate'].get.parameters).toContainEqual(
    expect.objectContaining({ name: 'X-Rate-Key', required: true }),
  );
  expect(document.components.schemas.PutProjectsByIdRequest.required).toEqual(['limits']);
  expect(spend.responses[429].headers).toHaveProperty('Quota-Remaining');
  const described = Object.keys(resolved.paths['/rate/{key}'].post.responses[429].headers);
  const { headers } = await weir.take('refused?cost=101');
  const sent = Object.keys(headers).filter((name) => name.startsWith('x-'));
  expect(described.map((name) => name.toLowerCase())).toEqual(
    expect.arrayContaining([...sent, 'retry-after']),
  );
  expect(sent).toContain('x-ratelimit-limit');
});

test('a generated client types its refusals, and gets them from the daemon', async () => {
  const dir = tempDir();
  writeFileSync(join(dir, 'openapi.json'), JSON.stringify(document));
  writeFileSync(join(dir, 'package.json'), '{"type": "module"}');
  // By default this generator hides its own `request` method behind the routes under /request.
  const generator = join(ROOT, 'node_modules/.bin/swagger-typescript-api');
  const generated = await run(
    generator,
    ['generate', '-p', 'openapi.json', '-n', 'api.ts', '--single-http-client'],
    {
      cwd: dir,
      timeout: 60_000,
    },
  );
  expect(generated.code, generated.stderr).toBe(0);
  writeFileSync(
    join(dir, 'main.mts'),
    `import { Api, HttpClient } from './api.js';
    const { v1 } = new Api(new HttpClient({ baseUrl: '${weir.url}' }));
    const refused = <T,>(call: Promise<T>): Promise<T> => call.catch((answer): T => answer);
    const spend = await refused(v1.postSpend({ cost: 1 }));
    const code: string = spend.error.error.code;
    const { error } = await refused(v1.postTake({ keys: ['generated'], cost: 101 }));
    const allowed: boolean | undefined = 'allowed' in error ? error.allowed : undefined;
    console.log(JSON.stringify([spend.status, code, allowed]));
    // @ts-expect-error A refusal has a type, and this is not in it.
    spend.error.nonsense;
    // @ts-expect-error The limits of a project are required.
    () => v1.putProjectsById('a', {});`,
  );
  expect(await typeCheck(dir, { noEmit: false, types: [] })).toBe('');
  const { stdout, stderr } = await run(process.execPath, ['main.mjs'], { cwd: dir });
  expect(JSON.parse(stdout || 'null'), stderr).toEqual([401, 'invalid_access_key', false]);
});
