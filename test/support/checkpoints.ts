import { expect } from 'vitest';

export async function metricOf(weir, name) {
  return Number(new RegExp(`^${name} (.*)$`, 'm').exec((await weir.get('/metrics')).text)?.[1]);
}

/** Waits until all that these instances have answered so far is in their checkpoints. */
export async function checkpointed(...instances) {
  const since = performance.now();
  const isStored = async (weir) => {
    const passed = performance.now() - since;
    return 1000 * (await metricOf(weir, 'weir_checkpoint_age_seconds')) + 2 < passed;
  };
  for (const weir of instances) await expect.poll(() => isStored(weir), { timeout: 20_000 }).toBe(true);
}

/** What a key has used of its first limit. */
export const usedBy = async (weir, key) => (await weir.get(`/v1/explain?key=${key}`)).json.limits[0].used;
