import type { ArgsOf, ResultOf } from '../../actors/calls.js';
import {
  type Page,
  type PageQuery,
  type ProjectCalls,
  type ProjectTerms,
  projectAddress,
} from '../../actors/projects/calls.js';
import { PROJECTS, type ProjectRecord, pageOf } from '../../actors/projects/records.js';
import type { Router } from '../../routing/router.js';
import type { Store } from '../../store/index.js';

/** How many of a project's addresses are tried for one that can be reached. */
const CHOICES = 32;

/** The way from a front door to projects. */
export class Projects {
  /** Throws if what is stored here would not reach every instance. */
  readonly requireShared: () => void;
  private readonly router: Router;
  private readonly store: Store;

  constructor(router: Router, store: Store, requireShared: () => void) {
    this.router = router;
    this.store = store;
    this.requireShared = requireShared;
  }

  /** A call that was sent is never sent again elsewhere, as it may have been counted. */
  call<O extends keyof ProjectCalls>(operation: O, id: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    return this.router.call(operation, this.addressOf(id), args);
  }

  list(query: PageQuery): Promise<Page<[string, ProjectTerms]>> {
    return pageOf<ProjectRecord>(this.store, PROJECTS, query);
  }

  /** The store keeps any owner exact, so while one is away, all instances turn to the same stand-in. */
  private addressOf(id: string): string {
    const { cluster } = this.router;
    if (cluster !== undefined) {
      const members = cluster.members();
      for (let choice = 0; choice < CHOICES; choice++) {
        const address = projectAddress(id, choice);
        const owner = cluster.placement.ownerOf(address);
        if (members.some(({ url, reachable }) => reachable && url === owner)) return address;
      }
    }
    return projectAddress(id, 0);
  }
}
