import { LeaseClient } from '../../src/client/leases/index.js';
import { defer } from '../support/cleanup.js';

/** A template. Learning mode is off unless `algorithm` says otherwise. */
export const template = (identifier_glob, capacity, algorithm = {}, rest = {}) => ({
  identifier_glob,
  capacity,
  ...rest,
  algorithm: {
    kind: 'FAIR_SHARE',
    lease_length: 60,
    refresh_interval: 5,
    learning_mode_duration: 0,
    ...algorithm,
  },
});

export const withResources = (...resources) => ({ config: { resources } });

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** One resource over JSON: the lease with `safe` added, or else the whole answer. */
export async function ask(weir, client_id, resource_id, wants, more = {}, query = '') {
  const { json } = await weir.post(`/v1/capacity${query}`, {
    client_id,
    resource: [{ resource_id, wants, ...more }],
  });
  return json.response ? { ...json.response[0].gets, safe: json.response[0].safe_capacity } : json;
}

export const heldFor = (capacity, seconds = 50) => ({
  has: { capacity, expiry_time: Math.floor(Date.now() / 1000) + seconds },
});

export function leaseClient(url, options) {
  const client = new LeaseClient({ url, timeoutMillis: 700, ...options });
  defer(() => client.close());
  return client;
}

/** Real clients of one resource, and the most that their leases have ever come to, checked at every change. */
export class Crowd {
  resources = [];
  peak = 0;

  constructor(id) {
    this.id = id;
  }

  join(url, wants) {
    const resource = leaseClient(url).resource(this.id, { wants });
    this.resources.push(resource);
    return resource.on('capacity', () => {
      this.peak = Math.max(this.peak, sum(this.leases));
    });
  }

  get leases() {
    return this.resources.map(({ state, capacity }) => (state === 'leased' ? capacity : 0));
  }

  /** To a millionth. */
  get shares() {
    return this.leases.map((capacity) => Number(capacity.toFixed(6)));
  }
}
