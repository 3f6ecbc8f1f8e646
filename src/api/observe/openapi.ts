import { setImmediate as nextTurn } from 'node:timers/promises';
import { z } from 'zod';
import { VERSION } from '../../base/version.js';
import { errorSchema } from '../failures.js';
import type { Route } from '../route.js';

type JsonSchema = z.core.JSONSchema.BaseSchema;

const ANY_METHOD = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const PARAMETER = /:(\w+)/g;
const TEXT: JsonSchema = { type: 'string' };

const json = (schema: JsonSchema) => ({ 'application/json': { schema } });
const text = (type = 'text/plain') => ({ [type]: { schema: TEXT } });

/** Always the schema's input side: that is what a caller sends, and also what a handler returns. */
function jsonSchemaOf(schema: z.ZodType, closed = false): JsonSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, {
    io: 'input',
    override: ({ jsonSchema }) => {
      if (closed && jsonSchema.properties) jsonSchema.additionalProperties ??= false;
    },
  });
  return rest;
}

function parametersOf({ path, query, headers = {} }: Route): object[] {
  const { properties = {}, required = [] } = query ? jsonSchemaOf(query) : ({} as JsonSchema);
  return [
    ...[...path.matchAll(PARAMETER)].map(([, name]) => ({ name, in: 'path', required: true, schema: TEXT })),
    ...Object.entries(properties).map(([name, property]) => {
      const { description, ...schema } = property as JsonSchema;
      return { name, in: 'query', description, required: required.includes(name), schema };
    }),
    ...Object.entries(headers).map(([name, description]) => ({
      name,
      in: 'header',
      description,
      schema: TEXT,
    })),
  ];
}

function responsesOf({ status = 200, response, contentType, answers = {}, plainErrors }: Route): object {
  const content = response ? json(jsonSchemaOf(response)) : text(contentType);
  return {
    ...Object.fromEntries(
      Object.entries(answers).map(([code, description]) => [
        code,
        typeof description === 'string' ? { description } : { description: description.description },
      ]),
    ),
    [status]: { description: answers[status] ?? 'Success.', content: status === 204 ? undefined : content },
    default: { $ref: `#/components/responses/${plainErrors ? 'PlainFailure' : 'Failure'}` },
  };
}

/** `DELETE /v1/keys/:key` is `deleteKeysByKey`. */
function operationId(method: string, path: string): string {
  const words = path
    .replace('/v1/', '/')
    .replaceAll(':', 'by/')
    .match(/[a-z\d]+/gi) ?? ['root'];
  return method.toLowerCase() + words.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
}

function operationOf(route: Route, method: string, authEnabled: boolean): object {
  const { path, summary, access, body, unknownFields = 'refuse' } = route;
  const token = { [access === 'admin' ? 'adminToken' : 'token']: [] };
  return {
    operationId: operationId(method, path),
    summary,
    // An empty requirement says that the call may also be answered without a token.
    security: access === 'open' ? [] : authEnabled ? [token] : [token, {}],
    parameters: parametersOf(route),
    requestBody: body && {
      required: !body.safeParse({}).success,
      content: json(jsonSchemaOf(body, unknownFields === 'refuse')),
    },
    responses: responsesOf(route),
  };
}

/** The OpenAPI 3.1 document of the routes. */
export async function describeApi(routes: readonly Route[], authEnabled: boolean): Promise<object> {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes.filter(({ unlisted }) => !unlisted)) {
    // All at once, the schemas would hold up decisions for tens of milliseconds.
    await nextTurn();
    const path = route.path.replace(PARAMETER, '{$1}');
    paths[path] ??= {};
    for (const method of route.method === 'ALL' ? ANY_METHOD : [route.method])
      paths[path][method.toLowerCase()] = operationOf(route, method, authEnabled);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Weir', version: VERSION, description: 'The HTTP API of the Weir rate limiter.' },
    paths,
    components: {
      responses: {
        Failure: { description: 'The cause and the fix.', content: json(jsonSchemaOf(errorSchema)) },
        PlainFailure: { description: 'The cause and the fix, as a sentence.', content: text() },
      },
      securitySchemes: {
        token: { type: 'http', scheme: 'bearer', description: 'One of AUTH_TOKENS or ADMIN_TOKENS.' },
        adminToken: { type: 'http', scheme: 'bearer', description: 'One of ADMIN_TOKENS.' },
      },
    },
  };
}
