import { setImmediate as nextTurn } from 'node:timers/promises';
import { VERSION } from '../../base/version.js';
import { errorSchema } from '../failures.js';
import { WARNING_HEADER } from '../misplaced.js';
import type { DescribedAnswer, DescribedHeader, Route } from '../route.js';
import { type JsonSchema, jsonSchemaOf, NamedSchemas } from './named-schemas.js';

const ANY_METHOD = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const PARAMETER = /:(\w+)/g;
const TEXT: JsonSchema = { type: 'string' };

const WARNING = { [WARNING_HEADER]: 'Set if some of the request was in the wrong place, or was not read.' };
const RETRY = { 'Retry-After': 'Seconds until it is worth asking again; absent if it never is.' };

const json = (schema: JsonSchema) => ({ 'application/json': { schema } });
const text = (type = 'text/plain') => ({ [type]: { schema: TEXT } });
const capitalised = (word: string): string => word[0].toUpperCase() + word.slice(1);

const headersOf = (meanings: Record<string, string>): object =>
  Object.fromEntries(
    Object.entries(meanings).map(([name, description]) => [name, { description, schema: TEXT }]),
  );

const described = <T extends DescribedAnswer | DescribedHeader>(given: string | T): T =>
  typeof given === 'string' ? ({ description: given } as T) : given;

function parametersOf({ path, query, headers = {} }: Route): object[] {
  const { properties = {}, required = [] } = query ? jsonSchemaOf(query) : ({} as JsonSchema);
  return [
    ...[...path.matchAll(PARAMETER)].map(([, name]) => ({ name, in: 'path', required: true, schema: TEXT })),
    ...Object.entries(properties).map(([name, property]) => {
      const { description, ...schema } = property as JsonSchema;
      return { name, in: 'query', description, required: required.includes(name), schema };
    }),
    ...Object.entries(headers).map(([name, header]) => ({
      name,
      in: 'header',
      ...described(header),
      schema: TEXT,
    })),
  ];
}

function responsesOf(route: Route, name: string, schemas: NamedSchemas): object {
  const { status: success = 200, response, contentType, answers, plainErrors, responseHeaders } = route;
  const contentOf = (status: number, { schema }: DescribedAnswer): object | undefined => {
    if (schema === null || status === 204) return undefined;
    if (schema) return json(schemas.refer(schema, `${name}${status === success ? '' : status}Response`));
    if (status >= 400) return plainErrors ? text() : json(schemas.refer(errorSchema, 'Failure'));
    return response ? json(schemas.refer(response, `${name}Response`)) : text(contentType);
  };
  const responses = Object.entries({ [success]: 'Success.', ...answers }).map(([code, given]) => {
    const status = Number(code);
    const answer = described<DescribedAnswer>(given);
    const decided = status === success || status === 429 || answer.schema !== undefined;
    const headers = {
      ...(decided && responseHeaders),
      ...(status !== success && (decided || status >= 502) && RETRY),
      ...(!route.strict && WARNING),
    };
    return [
      code,
      { description: answer.description, headers: headersOf(headers), content: contentOf(status, answer) },
    ];
  });
  return {
    ...Object.fromEntries(responses),
    default: { $ref: `#/components/responses/${plainErrors ? 'PlainFailure' : 'Failure'}` },
  };
}

/** `DELETE /v1/keys/:key` is `deleteKeysByKey`. */
function operationId(method: string, path: string): string {
  const words = path
    .replace('/v1/', '/')
    .replaceAll(':', 'by/')
    .match(/[a-z\d]+/gi) ?? ['root'];
  return method.toLowerCase() + words.map(capitalised).join('');
}

function operationOf(route: Route, method: string, authEnabled: boolean, schemas: NamedSchemas): object {
  const { path, summary, access, body, unknownFields = 'refuse' } = route;
  const token = { [access === 'admin' ? 'adminToken' : 'token']: [] };
  const id = operationId(method, path);
  return {
    operationId: id,
    summary,
    // An empty requirement says that the call may also be answered without a token.
    security: access === 'open' ? [] : authEnabled ? [token] : [token, {}],
    parameters: parametersOf(route),
    requestBody: body && {
      required: !body.safeParse({}).success,
      content: json(schemas.refer(body, `${capitalised(id)}Request`, unknownFields === 'refuse')),
    },
    responses: responsesOf(route, capitalised(id), schemas),
  };
}

/** The OpenAPI 3.1 document of the routes. */
export async function describeApi(routes: readonly Route[], authEnabled: boolean): Promise<object> {
  const paths: Record<string, Record<string, object>> = {};
  const schemas = new NamedSchemas();
  const failure = { description: 'The cause and the fix.', headers: headersOf(RETRY) };
  const responses = {
    Failure: { ...failure, content: json(schemas.refer(errorSchema, 'Failure')) },
    PlainFailure: { ...failure, content: text() },
  };
  for (const route of routes.filter(({ unlisted }) => !unlisted)) {
    // All at once, the schemas would hold up decisions for tens of milliseconds.
    await nextTurn();
    const path = route.path.replace(PARAMETER, '{$1}');
    paths[path] ??= {};
    for (const method of route.method === 'ALL' ? ANY_METHOD : [route.method])
      paths[path][method.toLowerCase()] = operationOf(route, method, authEnabled, schemas);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Weir', version: VERSION, description: 'The HTTP API of the Weir rate limiter.' },
    paths,
    components: {
      schemas: schemas.byName,
      responses,
      securitySchemes: {
        token: { type: 'http', scheme: 'bearer', description: 'One of AUTH_TOKENS or ADMIN_TOKENS.' },
        adminToken: { type: 'http', scheme: 'bearer', description: 'One of ADMIN_TOKENS.' },
      },
    },
  };
}
