import { z } from 'zod';
import type { KeySettings } from '../../actors/projects/calls.js';
import { type Route, route } from '../route.js';
import { newAccessKey, newKeyId } from './access-key.js';
import type { Projects } from './projects.js';
import { keyIdOf, MAX_SERVICES, nameSchema, nextSchema, pageQuerySchema, projectIdOf } from './schemas.js';

const MAX_ORIGINS = 100;

const originSchema = z
  .string()
  .trim()
  .toLowerCase()
  .regex(
    /^(\*|[a-z][a-z\d+.-]{0,31}:\/\/((\*\.)?[a-z\d._-]{1,253}|\[[a-f\d:.]{2,45}\])(:\d{1,5})?\/?)$/,
    'must be an origin such as https://app.example.com, https://*.example.com or *',
  )
  .transform((origin) => origin.replace(/\/$/, '').replace(/^(https:.*):443$|^(http:.*):80$/, '$1$2'));

const settingsSchema = z.object({
  display_name: z.string().max(256, 'must be at most 256 characters').optional(),
  allowed_origins: z
    .array(originSchema)
    .max(MAX_ORIGINS, `must hold at most ${MAX_ORIGINS}`)
    .optional()
    .describe('Empty allows all.'),
  require_origin: z.boolean().optional().describe('Refuse a spend that has no Origin header.'),
  allowed_services: z
    .array(nameSchema)
    .max(MAX_SERVICES, `must hold at most ${MAX_SERVICES}`)
    .optional()
    .describe('Empty allows all.'),
});

const DEFAULTS: KeySettings = {
  display_name: '',
  allowed_origins: [],
  require_origin: false,
  allowed_services: [],
};

/** A field that was sent as null is as if absent. */
const given = (settings: Partial<KeySettings>): Partial<KeySettings> =>
  Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));

const keySchema = z.object({
  id: z.string(),
  display_name: z.string(),
  allowed_origins: z.array(z.string()).readonly(),
  require_origin: z.boolean(),
  allowed_services: z.array(z.string()).readonly(),
  active: z.boolean(),
  default: z.boolean(),
  created_at: z.string(),
});
const issuedSchema = keySchema.extend({
  access_key: z.string().describe('The secret. It is shown only this once.'),
});

export function accessKeyRoutes(projects: Projects): Route[] {
  const all = { path: '/v1/projects/:id/keys', access: 'admin' } as const;
  const one = { ...all, path: `${all.path}/:key` };
  return [
    route({
      ...all,
      method: 'POST',
      summary: 'Make an access key',
      body: settingsSchema,
      response: issuedSchema,
      status: 201,
      async handle({ params, body }) {
        const id = projectIdOf(params);
        projects.requireShared();
        const { accessKey, ...credential } = newAccessKey(id, newKeyId());
        const key = await projects.call('addAccessKey', id, {
          ...credential,
          settings: { ...DEFAULTS, ...given(body) },
        });
        return { ...key, access_key: accessKey };
      },
    }),
    route({
      ...all,
      method: 'GET',
      summary: "A page of a project's access keys, oldest first, without their secrets",
      query: pageQuerySchema,
      response: z.object({ keys: z.array(keySchema), next: nextSchema }),
      async handle({ params, query }) {
        const { items, next } = await projects.call('listAccessKeys', projectIdOf(params), query);
        return { keys: items, next };
      },
    }),
    route({
      ...one,
      method: 'PATCH',
      summary: 'Change the given settings of an access key, or make it the default',
      body: settingsSchema.extend({ default: z.boolean().optional() }),
      response: keySchema,
      handle: ({ params, body: { default: makeDefault, ...settings } }) =>
        projects.call('changeAccessKey', projectIdOf(params), {
          keyId: keyIdOf(params),
          settings: given(settings),
          default: makeDefault,
        }),
    }),
    route({
      ...one,
      method: 'POST',
      path: `${one.path}/rotate`,
      summary: "Replace an access key's secret at once; its id, settings and usage stay",
      response: issuedSchema,
      async handle({ params }) {
        const id = projectIdOf(params);
        const { accessKey, ...credential } = newAccessKey(id, keyIdOf(params));
        return { ...(await projects.call('changeAccessKey', id, credential)), access_key: accessKey };
      },
    }),
    route({
      ...one,
      method: 'DELETE',
      summary: 'Disable an access key for good; its usage stays',
      response: keySchema,
      handle: ({ params }) =>
        projects.call('disableAccessKey', projectIdOf(params), { keyId: keyIdOf(params) }),
    }),
  ];
}
