import { byOutcome, counter, gauge, type Metric } from '../../base/metric.js';
import { detach } from '../../base/text.js';
import type { Check, RuleHits } from './check.js';

/** On each I/O thread: paths of rules, and paths that hold values from requests. */
const MAX_RULE_PATHS = 2000;
const MAX_DETAILED_PATHS = 1000;
const MAX_PATH_LENGTH = 256;

const HITS = {
  hits: 'The cost of the descriptors that matched a rule.',
  within_limit: 'Hits that were within the limit.',
  near_limit: 'Hits that were within the limit, but past NEAR_LIMIT_RATIO of it.',
  over_limit: 'Hits that were over the limit.',
  shadow_mode: 'Hits over the limit that a shadow rule let through.',
};

/** What one I/O thread has counted. Plain data. */
export interface Figures {
  readonly calls: Record<'ok' | 'over_limit' | 'shadowed' | 'invalid' | 'undecided', number>;
  unknownDomains: number;
  readonly paths: Map<string, RuleHits>;
  detailedPaths: number;
}

export const newFigures = (): Figures => ({
  calls: { ok: 0, over_limit: 0, shadowed: 0, invalid: 0, undecided: 0 },
  unknownDomains: 0,
  paths: new Map(),
  detailedPaths: 0,
});

function hitsAt(figures: Figures, domain: string, path: string, mayAdd: boolean): RuleHits | undefined {
  const label = path.slice(0, MAX_PATH_LENGTH).toWellFormed();
  const name = `${domain.length} ${domain}${label}`;
  let hits = figures.paths.get(name);
  if (hits !== undefined || !mayAdd) return hits;
  const zeros = { hits: 0, within_limit: 0, near_limit: 0, over_limit: 0, shadow_mode: 0 };
  hits = { domain: detach(domain), path: detach(label), limit: 0, ...zeros };
  figures.paths.set(detach(name), hits);
  return hits;
}

/** The hits of a rule as it is configured. Past the bound, the rest count together under an empty domain. */
export function ruleHits(figures: Figures, domain: string, path: string): RuleHits {
  const hasRoom = figures.paths.size - figures.detailedPaths < MAX_RULE_PATHS;
  return hitsAt(figures, domain, path, hasRoom) ?? (hitsAt(figures, '', '(other)', true) as RuleHits);
}

/** The hits of a path with a request's values in it, or undefined past the bound. */
export function detailedHits(figures: Figures, domain: string, path: string): RuleHits | undefined {
  const before = figures.paths.size;
  const hits = hitsAt(figures, domain, path, figures.detailedPaths < MAX_DETAILED_PATHS);
  figures.detailedPaths += figures.paths.size - before;
  return hits;
}

/** Of a cost that crosses a threshold, only the part beyond it counts as near or over. */
export function countHits({ counter, verdict, stated, exceeded, isRefused }: Check, nearRatio: number): void {
  if (counter === undefined || verdict === undefined || counter.isRefund) return;
  const { hits, cost } = counter;
  const { limit } = verdict;
  hits.hits += cost;
  hits.limit = counter.limit.stated.requestsPerUnit;
  const charged = Math.ceil(verdict.limits?.[0]?.used ?? 0);
  const usedIfOver = charged > limit ? charged : limit + cost;
  const used = exceeded ? usedIfOver : limit - verdict.remaining;
  if (stated !== undefined)
    hits.near_limit += Math.max(
      0,
      Math.min(used, limit) - Math.max(Math.floor(limit * nearRatio), used - cost),
    );
  if (!exceeded) hits.within_limit += cost;
  else hits.over_limit += Math.min(cost, used - limit);
  if (exceeded && !isRefused) hits.shadow_mode += Math.min(cost, used - limit);
}

/** The metrics of all I/O threads together. */
export function envoyMetrics(threads: readonly Figures[]): Metric[] {
  const { calls, paths } = newFigures();
  const kinds = Object.keys(HITS) as (keyof typeof HITS)[];
  for (const figures of threads) {
    for (const outcome of Object.keys(calls) as (keyof typeof calls)[])
      calls[outcome] += figures.calls[outcome];
    for (const [name, hits] of figures.paths) {
      const sum = paths.get(name);
      if (sum === undefined) paths.set(name, { ...hits });
      else for (const kind of kinds) sum[kind] += hits[kind];
    }
  }
  const samples = (field: keyof typeof HITS | 'limit'): Metric['samples'] =>
    Array.from(paths.values(), (hits) => ({
      labels: { domain: hits.domain, path: hits.path },
      value: hits[field],
    }));
  return [
    byOutcome('weir_envoy_calls_total', "Calls of Envoy's rate limit service.", calls),
    counter(
      'weir_envoy_unknown_domain_total',
      'Calls for a domain that no file has.',
      threads.reduce((sum, { unknownDomains }) => sum + unknownDomains, 0),
    ),
    ...kinds.map((kind) => counter(`weir_envoy_${kind}_total`, HITS[kind], samples(kind))),
    gauge('weir_envoy_limit', 'The requests_per_unit of a rule, when it last matched.', samples('limit')),
  ];
}
