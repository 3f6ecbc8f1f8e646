import { Failure } from '../../base/failure.js';
import type { View } from '../../base/owners.js';

/** The answer to a call for a name that the worker does not hold. Nothing was done, so it may be sent again. */
export const MOVED = new Failure(
  'unavailable',
  'The key is moving to another instance; retry in a moment.',
  'moved',
);

/** The time for which an instance follows one view. */
export interface Epoch {
  /** Unique, even among the runs of an instance. */
  readonly id: string;
  readonly self: string;
  readonly view: View;
  /** A name that the instance held under each of these has stayed all along. Null if none can be relied on. */
  readonly earlier: readonly View[] | null;
}

/** Who asks for state. */
export interface Receiver {
  /** The epoch that the giver has announced. */
  readonly epoch: string;
  readonly url: string;
  readonly workers: number;
}

/** State on its way, as JSON that only workers read: one for each worker of the receiver, or null for nothing. */
export type Parcels = (string | null)[];

export interface Given {
  readonly parcels: Parcels;
  /** Whether there is no more to come. */
  readonly last: boolean;
}

/** All but the last go to a worker, whatever the name. Those that give answer null if the epoch is over. */
export interface HandOverCalls {
  /** With null, the worker decides whatever it is sent. */
  beginEpoch(epoch: Epoch | null): null;
  /** Answers once messages are held for names whose state may be elsewhere. */
  wantedNames(args: null): { epoch: string; names: string[] };
  /** What there was of these names has been received; with null, of all names. */
  admitNames(args: { epoch: string; names: string[] | null }): null;
  /** Hands over the state of these names, and forgets it. */
  giveNames(args: { to: Receiver; names: string[] }): Given | null;
  /** The same for the next page of all that the receiver holds. */
  givePage(args: { to: Receiver; first: boolean }): Given | null;
  /** Merges a parcel, and says how many keys it had. */
  receiveParcel(parcel: string): number;
  /** Makes another call, which is answered even if the worker does not hold the name. */
  callHere(args: { operation: string; args: unknown }): { result: unknown };
}
