import type { ArgsOf, ResultOf } from '../../actors/calls.js';
import type { Page, PageQuery, ProjectCalls, ProjectDefinition } from '../../actors/projects/calls.js';
import { PROJECTS, pageOf } from '../../actors/projects/records.js';
import { isProject } from '../../actors/projects/shapes.js';
import type { Log } from '../../base/log.js';
import type { Router } from '../../routing/router.js';
import type { Store } from '../../store/index.js';

/** The way from a front door to projects. */
export class Projects {
  /** Throws if what is stored here would not reach every instance. */
  readonly requireShared: () => void;
  private readonly router: Router;
  private readonly store: Store;
  private readonly log: Log;

  constructor(router: Router, store: Store, log: Log, requireShared: () => void) {
    this.router = router;
    this.store = store;
    this.log = log;
    this.requireShared = requireShared;
  }

  /** While the owner is down it fails, whatever the owner-down policy. */
  call<O extends keyof ProjectCalls>(operation: O, id: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    return this.router.call(operation, id, args);
  }

  list(query: PageQuery): Promise<Page<[string, ProjectDefinition]>> {
    return pageOf(this.store, PROJECTS, isProject, query, this.log);
  }
}
