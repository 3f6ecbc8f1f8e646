import { Failure, quote } from '../../base/failure.js';
import type { Member, Page, PageQuery } from './calls.js';
import { requireProject } from './lookups.js';
import { type JobContext, pageOf } from './records.js';
import { isPermission } from './shapes.js';

export async function putMember(job: JobContext, member: Member): Promise<Member> {
  await requireProject(job);
  job.transaction.set(job.paths.member(member.user), member.permission);
  return member;
}

export async function getMember(job: JobContext, { user }: { user: string }): Promise<Member> {
  await requireProject(job);
  const permission = await job.transaction.get(job.paths.member(user), isPermission);
  if (permission !== undefined) return { user, permission };
  throw new Failure('not_found', `The project has no member ${quote(user)}; add one with PUT.`);
}

export async function deleteMember(job: JobContext, member: { user: string }): Promise<null> {
  await getMember(job, member);
  job.transaction.delete(job.paths.member(member.user));
  return null;
}

export async function listMembers(job: JobContext, query: PageQuery): Promise<Page<Member>> {
  await requireProject(job);
  const { items, next } = await pageOf(job.transaction, job.paths.members, isPermission, query, job.log);
  return { items: items.map(([user, permission]) => ({ user, permission })), next };
}
