import { z } from 'zod';
import { PERMISSIONS } from '../../quotas/permission.js';
import { checked } from '../input.js';
import { type Route, route } from '../route.js';
import type { Projects } from './projects.js';
import { nameSchema, nextSchema, nothing, pageQuerySchema, projectIdOf } from './schemas.js';

const permission = z.enum(PERMISSIONS);
const memberSchema = z.object({ user: z.string(), permission });

const userOf = ({ user }: Record<string, string>) => ({
  user: checked(nameSchema, user, 'The user', 'refuse'),
});

export function memberRoutes(projects: Projects): Route[] {
  const one = { path: '/v1/projects/:id/members/:user', access: 'admin' } as const;
  return [
    route({
      method: 'GET',
      path: '/v1/projects/:id/members',
      summary: "A page of a project's members",
      access: 'admin',
      query: pageQuerySchema,
      response: z.object({ members: z.array(memberSchema), next: nextSchema }),
      async handle({ params, query }) {
        const { items, next } = await projects.call('listMembers', projectIdOf(params), query);
        return { members: items, next };
      },
    }),
    route({
      ...one,
      method: 'PUT',
      summary: 'Give a user a permission in a project',
      body: z.object({ permission }),
      response: memberSchema,
      handle({ params, body }) {
        projects.requireShared();
        return projects.call('putMember', projectIdOf(params), { ...userOf(params), ...body });
      },
    }),
    route({
      ...one,
      method: 'GET',
      summary: "A member's permission",
      response: memberSchema,
      handle: ({ params }) => projects.call('getMember', projectIdOf(params), userOf(params)),
    }),
    route({
      ...one,
      method: 'DELETE',
      summary: 'Remove a member',
      response: nothing,
      handle: ({ params }) =>
        projects.call('deleteMember', projectIdOf(params), userOf(params)).then(() => ({})),
    }),
  ];
}
