import type { Instant } from '../../base/clock.js';
import type { Ledgers } from '../../store/ledgers.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import { addAccessKey, changeAccessKey, disableAccessKey, listAccessKeys } from './access-keys.js';
import type { ProjectCalls } from './calls.js';
import { deleteProject, getProject, putProject } from './lifecycle.js';
import { deleteMember, getMember, listMembers, putMember } from './members.js';
import { type JobContext, Paths } from './records.js';
import { beginReport, readUsage } from './report.js';
import { decideSpend } from './spend.js';
import { clearUsage } from './usage.js';

/** Hands each message for a project to that project's actor, which is the ledger of its records. */
export class ProjectHandlers implements Handlers<keyof ProjectCalls> {
  readonly handlers: HandlerTable<keyof ProjectCalls>;

  constructor(context: WorkerContext, ledgers: Ledgers) {
    const { log } = context;
    const alone =
      <A, R>(act: (job: JobContext, args: A) => Promise<R>) =>
      (id: string, args: A, { wall }: Instant): Promise<R> => {
        const paths = new Paths(id);
        return ledgers.submit(paths.project, {
          mode: 'exclusive',
          run: (transaction) => act({ transaction, paths, wall, log }, args),
        });
      };
    this.handlers = {
      putProject: alone(putProject),
      getProject: alone(getProject),
      deleteProject: alone(deleteProject),
      addAccessKey: alone(addAccessKey),
      listAccessKeys: alone(listAccessKeys),
      changeAccessKey: alone(changeAccessKey),
      disableAccessKey: alone(disableAccessKey),
      putMember: alone(putMember),
      getMember: alone(getMember),
      deleteMember: alone(deleteMember),
      listMembers: alone(listMembers),
      async readUsage(id, query, { wall }) {
        const paths = new Paths(id);
        const project = await ledgers.submit(paths.project, {
          run: (transaction) => beginReport({ transaction, paths, wall, log }, query),
        });
        return ledgers.readAside(paths.project, (store) => readUsage(store, paths, project, query, wall));
      },
      clearUsage: alone(clearUsage),
      spend(id, spend, { wall }) {
        const paths = new Paths(id);
        const wants = [paths.project, paths.key(spend.keyId)];
        if (spend.once !== undefined) wants.push(paths.once(spend.keyId, spend.once));
        if (spend.user !== undefined) wants.push(paths.member(spend.user));
        return ledgers.submit(paths.project, {
          wants,
          run: (transaction) => decideSpend({ transaction, paths, wall, log }, spend, context.settings),
        });
      },
    };
  }
}
