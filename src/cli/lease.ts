import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '../base/failure.js';
import { WeirError } from '../client/errors.js';
import { LeaseClient, type LeasedResource } from '../client/leases/index.js';
import { fileSource } from '../config/source.js';
import type { ValuesOf } from '../daemon/flags/flag.js';
import type { LEASE_COMMAND_FLAGS } from './lease-flags.js';
import { explainOutage } from './server.js';

type Options = ValuesOf<typeof LEASE_COMMAND_FLAGS>;

const LOOK_MILLIS = 50;
/** Before the first lease, this many outages end the command, as the address is probably wrong. */
const FIRST_TRIES = 4;

function describe({ id, capacity, wants, state }: LeasedResource): string {
  const amount = capacity < 0 ? 'no limit' : Number(capacity.toPrecision(6));
  if (state === 'expired') return `${id}: the lease has run out; the safe capacity is ${amount}`;
  const why = capacity === 0 && wants > 0 ? ' (others hold it all, or the resource is in learning mode)' : '';
  return `${id}: ${amount} of ${wants} wanted${why}`;
}

async function hold(id: string, options: Options): Promise<void> {
  const { server, clientId, authToken, tlsCaFile, wants, priority, holdSeconds } = options;
  const ca = tlsCaFile === undefined ? undefined : await fileSource(tlsCaFile).read();
  const over = new AbortController();
  const end = (): void => over.abort();
  let fault: Failure | undefined;
  let tries = 0;
  let shown = '';
  let complaint = '';
  const onError = (error: WeirError): void => {
    if (over.signal.aborted) return;
    if (resource.state === 'waiting' && error.code !== 'owner_down') {
      fault = new Failure('unavailable', explainOutage(error, server));
      if (!error.outage || ++tries === FIRST_TRIES) end();
    } else if (complaint !== error.message) console.error(`weir: ${error.message} Retrying.`);
    complaint = error.message;
  };
  const client = new LeaseClient({ url: server, clientId, token: authToken, ca, onError });
  const resource = client.resource(id, { wants, priority });
  process.on('SIGINT', end).on('SIGTERM', end);
  if (holdSeconds > 0) setTimeout(end, holdSeconds * 1000);
  while (!over.signal.aborted) {
    if (resource.state !== 'waiting' && shown !== describe(resource)) {
      shown = describe(resource);
      complaint = '';
      console.log(shown);
    }
    await sleep(LOOK_MILLIS);
  }
  await client.close();
  if (shown === '') throw fault ?? new Failure('unavailable', 'No lease was granted.');
}

/** Holds a lease, printing each change, until the time is up or a signal comes; then releases it. */
export async function lease(id: string, options: Options): Promise<void> {
  try {
    await hold(id, options);
  } catch (error) {
    throw error instanceof WeirError ? new Failure('unavailable', error.message) : error;
  }
}
