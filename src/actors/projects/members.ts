import { Failure, quote } from '../../base/failure.js';
import type { Permission } from '../../quotas/permission.js';
import type { Member, Page, PageQuery } from './calls.js';
import { pageOf, requireProject, type Visit } from './records.js';

export async function putMember(visit: Visit, member: Member): Promise<Member> {
  await requireProject(visit);
  visit.transaction.set(visit.paths.member(member.user), member.permission);
  return member;
}

export async function getMember(visit: Visit, { user }: { user: string }): Promise<Member> {
  await requireProject(visit);
  const permission = await visit.transaction.get<Permission>(visit.paths.member(user));
  if (permission !== undefined) return { user, permission };
  throw new Failure('not_found', `The project has no member ${quote(user)}; add one with PUT.`);
}

export async function deleteMember(visit: Visit, member: { user: string }): Promise<null> {
  await getMember(visit, member);
  visit.transaction.delete(visit.paths.member(member.user));
  return null;
}

export async function listMembers(visit: Visit, query: PageQuery): Promise<Page<Member>> {
  await requireProject(visit);
  const { items, next } = await pageOf<Permission>(visit.transaction, visit.paths.members, query, visit.log);
  return { items: items.map(([user, permission]) => ({ user, permission })), next };
}
