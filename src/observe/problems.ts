import type { ClusterStatus } from '../api/observe/cluster-schemas.js';
import type { Status } from '../api/observe/schemas.js';
import { counted } from '../base/terminal.js';

type Problem = ClusterStatus['problems'][number];

/** The share of a bound at which it is a problem. */
const NEARLY_FULL = 0.9;

/** What is wrong on one instance. */
export function problemsOf({ config, workers, budgets, history, store_up }: Status): Problem[] {
  const failed = history.failed.slice(-60).reduce((sum, count) => sum + count, 0);
  return [
    config.error !== null && {
      summary: 'The last reload failed; the config before it stays in force.',
      detail: config.error,
    },
    workers.answering < workers.count && { summary: 'A worker does not answer.' },
    !store_up && { summary: 'The store is failing; durable calls get 503.' },
    failed > 0 && { summary: `${counted(failed, 'request')} got no decision in the last minute.` },
    ...budgets.map(
      ({ name, used, max }) =>
        max > 0 &&
        used >= NEARLY_FULL * max && {
          summary: `The bound on ${name.replaceAll('_', ' ')} is ${Math.floor((100 * used) / max)}% used.`,
        },
    ),
  ].filter((problem) => problem !== false);
}

/** What is wrong between the instances. */
export function clusterProblemsOf(instances: ClusterStatus['instances']): Problem[] {
  const down = instances.filter(({ reachable, stopped }) => !reachable && !stopped);
  const stopped = instances.filter(({ stopped }) => stopped);
  const silent = instances.filter(({ reachable, figures }) => reachable && !figures);
  return [
    down.length > 0 && {
      summary: `${counted(down.length, 'instance')} cannot be reached.`,
      detail: down.map(({ url }) => url).join(', '),
    },
    stopped.length > 0 && {
      summary: `${counted(stopped.length, 'instance')} stopped cleanly, and handed all keys to the others.`,
      detail: stopped.map(({ url }) => url).join(', '),
    },
    silent.length > 0 && {
      summary: `The figures of ${counted(silent.length, 'instance')} are missing.`,
      detail: silent.map(({ url, error }) => `${url}: ${error}`).join('\n'),
    },
    instances.some(({ agrees }) => agrees === false) && {
      summary: 'The instances have different lists. Finish the resize, or give all the same list.',
    },
  ].filter((problem) => problem !== false);
}
