import type { ArgsOf, Operation, ResultOf } from '../actors/calls.js';
import { EVERY_WORKER, type Recipient } from '../actors/mail/batch.js';

/** Where a message is sent. */
export interface Target {
  readonly url: string;
  readonly mailbox: Recipient;
}

const HERE = { here: true } as const;

/** The same recipient, told to decide what it is sent whoever holds the name. */
export function insisting(recipient: Recipient): Recipient {
  return {
    take: (take, reply) =>
      recipient.take({ ...take, options: take.options ? { ...take.options, ...HERE } : HERE }, reply),
    call: async <O extends Operation>(operation: O, name: string, args: ArgsOf<O>) =>
      name === EVERY_WORKER
        ? recipient.call(operation, name, args)
        : ((await recipient.call('callHere', name, { operation, args })).result as ResultOf<O>),
  };
}
