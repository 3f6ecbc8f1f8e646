import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';

// The forwarder opens a link with the preface. Then:
//   owner      {challenge}
//   forwarder  {from, fingerprint, challenge, proof}
//   owner      {version, fingerprint, proof}, or {refused}
// and from there on, batches of requests one way and of answers the other. An empty batch is a heartbeat.
// An instance that hands over says `handsOver` in its greeting. As an owner, it then sends `{status}` at every change.

/** No HTTP request begins like this. The digit is the version of the link. */
export const PEER_PREFACE = '\0WEIR/1\n';

/** An owner says it with its proof. One that says none is release 0.1.0, and knows no options of a take. */
export const PEER_VERSION = 2;

/** Part of the refusal of a forwarder that an owner without a secret does not know yet. */
export const UNLISTED = 'is not the address of a listed instance';

export const HEARTBEAT_MILLIS = 250;
/** A forwarder gives up on an owner that has been silent for this long. */
export const SILENCE_MILLIS = 2500;
/**
 * An owner drops a link whose latest echo of its stamps is this old, before it reads or answers anything more.
 * That is sooner than the forwarder gives up, so a request that was answered by a fallback is not also charged here.
 */
export const STALE_MILLIS = 2200;
/** A link that has this much waiting to be written is dropped. */
export const MAX_UNSENT_BYTES = 128 * 1024 * 1024;

export const newChallenge = (): string => randomBytes(16).toString('hex');

/** Shows that one knows the secret without sending it. */
export function prove(secret: string | undefined, role: 'owner' | 'forwarder', challenge: unknown): string {
  return secret === undefined
    ? ''
    : createHmac('sha256', secret).update(`${role} ${challenge}`).digest('hex');
}

export function isProof(
  proof: unknown,
  secret: string,
  role: 'owner' | 'forwarder',
  challenge: string,
): boolean {
  const wanted = Buffer.from(prove(secret, role, challenge));
  const given = Buffer.from(typeof proof === 'string' ? proof : '');
  return given.length === wanted.length && timingSafeEqual(given, wanted);
}

/** What both ends of a link know of their own instance. */
export interface Identity {
  readonly self: string;
  readonly secret: string | undefined;
  /** The present placement's. */
  readonly fingerprint: string;
  readonly handsOver: boolean;
}
