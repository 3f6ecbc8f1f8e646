import { LISTED_KEYS } from '../actors/keys/key-sampler.js';
import type { ClusterStatus } from '../api/observe/cluster-schemas.js';
import { type Status, statusSchema } from '../api/observe/schemas.js';
import { messageOf } from '../base/failure.js';
import type { Router } from '../routing/router.js';
import { clusterProblemsOf, problemsOf } from './problems.js';

/** Resolves to the JSON that a peer answers to a GET of `path`. */
export type AskPeer = (url: string, path: string) => Promise<unknown>;

type Member = Omit<ClusterStatus['instances'][number], 'figures'> & { status?: Status };

const SERIES = ['granted', 'waited', 'refused', 'failed'] as const;
const RATE_SECONDS = 5;

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

function sumByName(records: readonly Record<string, number>[]): Record<string, number> {
  const names = new Set(records.flatMap(Object.keys));
  return Object.fromEntries(
    [...names].map((name) => [name, sum(records.map((record) => record[name] ?? 0))]),
  );
}

/** A key that has moved is on the lists of two instances. */
function mergeSamples(lists: readonly Status['requests'][]): Status['requests'] {
  const top = new Map<string, Status['requests']['top'][number]>();
  for (const entry of lists.flatMap((list) => list.top))
    top.set(entry.key, { ...entry, count: entry.count + (top.get(entry.key)?.count ?? 0) });
  const recent = lists.flatMap((list) => list.recent).sort((a, b) => b.at - a.at);
  return {
    top: [...top.values()].sort((a, b) => b.count - a.count).slice(0, LISTED_KEYS),
    total: sum(lists.map(({ total }) => total)),
    exact: lists.every(({ exact }) => exact),
    recent: recent.slice(0, LISTED_KEYS),
  };
}

/** All were asked at the same moment, so their seconds are lined up from the end, whatever their clocks say. */
function mergeStatus(own: Status, all: readonly Status[]): Status {
  const total = (of: (status: Status) => number | undefined): number => sum(all.map((each) => of(each) ?? 0));
  const series = (name: (typeof SERIES)[number]): number[] =>
    own.history[name].map((_, place, { length }) => total(({ history }) => history[name].at(place - length)));
  const budget = (name: string, field: 'used' | 'max'): number =>
    total(({ budgets }) => budgets.find((each) => each.name === name)?.[field]);
  return {
    ...own,
    workers: {
      count: total(({ workers }) => workers.count),
      answering: total(({ workers }) => workers.answering),
      restarts: total(({ workers }) => workers.restarts),
    },
    store_up: all.every(({ store_up }) => store_up),
    named_checks: sumByName(all.map(({ named_checks }) => named_checks)),
    spends: sumByName(all.map(({ spends }) => spends)),
    budgets: own.budgets.map(({ name }) => ({ name, used: budget(name, 'used'), max: budget(name, 'max') })),
    history: { ...own.history, ...Object.fromEntries(SERIES.map((name) => [name, series(name)])) },
    requests: mergeSamples(all.map(({ requests }) => requests)),
    refusals: mergeSamples(all.map(({ refusals }) => refusals)),
  };
}

function summaryOf({ status, ...member }: Member): ClusterStatus['instances'][number] {
  if (status === undefined) return member;
  const { version, ready, uptime_seconds, budgets, history } = status;
  const keys = budgets.find(({ name }) => name === 'keys')?.used ?? 0;
  const requests = sum(SERIES.flatMap((name) => history[name].slice(-RATE_SECONDS)));
  const figures = { version, ready, uptime_seconds, keys, requests_per_second: requests / RATE_SECONDS };
  return { ...member, figures };
}

async function withStatus(member: Member, ask: AskPeer): Promise<Member> {
  if (member.self || !member.reachable || member.url === null) return member;
  try {
    const { data: status } = statusSchema.safeParse(await ask(member.url, '/v1/status'));
    return status
      ? { ...member, status }
      : { ...member, error: 'Its status has a form that is unknown here.' };
  } catch (error) {
    return { ...member, error: messageOf(error) };
  }
}

/** This instance's status together with that of each peer that answers. */
export async function readClusterStatus(
  { cluster }: Router,
  readOwn: () => Promise<Status>,
  ask: AskPeer,
): Promise<ClusterStatus> {
  const listed: Member[] = cluster?.members() ?? [];
  const self = { url: cluster?.self ?? null, self: true, reachable: true, agrees: true };
  const asked = (listed.some((member) => member.self) ? listed : [self, ...listed]).map((member) =>
    withStatus(member, ask),
  );
  const own = await readOwn();
  const members = (await Promise.all(asked)).map((member) =>
    member.self ? { ...member, status: own } : member,
  );
  const instances = members.map(summaryOf);
  const problems = members.flatMap(({ url, status }) =>
    (status ? problemsOf(status) : []).map((problem) =>
      members.length > 1 ? { ...problem, summary: `${url}: ${problem.summary}` } : problem,
    ),
  );
  const answers = members.flatMap(({ status }) => status ?? []);
  return {
    ...mergeStatus(own, answers),
    instances,
    problems: [...clusterProblemsOf(instances), ...problems],
  };
}
