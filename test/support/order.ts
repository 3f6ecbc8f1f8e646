import { BaseSequencer } from 'vitest/node';

/** The files that take longest, with those that mostly compute and those that mostly wait taking turns. */
const LONG = [
  'packaging/tarball',
  'leases/etcd-outage',
  'leases/membership',
  'cluster/hand-over',
  'leases/tree',
  'packaging/git-dependency',
  'leases/failover',
  'store/checkpoints',
  'store/redis-faults',
  'faults/planted',
  'faults/short',
  'leases/api',
  'overload/floods',
  'faults/partition',
  'project/deployment',
  'cluster/owner-down',
  'observe/page',
  'overload/bad-clients',
  'store/crash',
  'cluster/hand-over-faults',
  'cluster/checkpoints',
  'leases/etcd-access',
].map((name) => `/test/${name}.test.ts`);

function rank({ moduleId, project }) {
  const place = LONG.findIndex((ending) => moduleId.endsWith(ending));
  if (place >= 0) return place;
  // A process is kept only if the next file may share it.
  return LONG.length + Number(project.config.isolate);
}

/** Starts the long files first, so that none is left to run alone at the end, even with no times from an earlier run. */
export class LongestFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
