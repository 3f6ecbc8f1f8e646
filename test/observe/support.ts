/** A scrape's values by series, such as `weir_keys` or `weir_budget_max{budget="keys"}`. */
export async function scrape(weir) {
  const lines = (await weir.get('/metrics')).text.split('\n').filter((line) => /^\w/.test(line));
  return Object.fromEntries(
    lines.map((line) => [line.slice(0, line.lastIndexOf(' ')), Number(line.slice(line.lastIndexOf(' ')))]),
  );
}

export const decisions = (outcome, rule = 'default') =>
  `weir_decisions_total{outcome="${outcome}",rule="${rule}"}`;

export const resourceTemplate = (glob, learningSeconds = 0) => ({
  identifier_glob: glob,
  capacity: 100,
  algorithm: {
    kind: 'FAIR_SHARE',
    lease_length: 600,
    refresh_interval: 60,
    learning_mode_duration: learningSeconds,
  },
});

export const lease = (weir, client, resource, wants) =>
  weir.post('/v1/capacity', { client_id: client, resource: [{ resource_id: resource, wants }] });
