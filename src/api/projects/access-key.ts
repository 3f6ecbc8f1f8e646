import { hash, randomBytes } from 'node:crypto';
import type { Credential } from '../../actors/projects/calls.js';

// An access key is `weir.<project>.<key id>.<secret>`. It names its project so that any instance can route it without
// a look-up. The secret is 256 random bits, which need neither salt nor a slow hash.

const SHAPE = /^weir\.([\w-]{1,700})\.([a-z\d]{1,32})\.[\w-]{43}$/;

const digestOf = (text: string): string => hash('sha256', text, 'base64url');

/** Ids sort by age. */
export function newKeyId(): string {
  return Date.now().toString(36).padStart(9, '0') + randomBytes(6).toString('hex');
}

export function newAccessKey(project: string, keyId: string): Credential & { accessKey: string } {
  const accessKey = `weir.${Buffer.from(project).toString('base64url')}.${keyId}.${randomBytes(32).toString('base64url')}`;
  return { accessKey, keyId, hash: digestOf(accessKey) };
}

/** Undefined for text that Weir cannot have issued. */
export function readAccessKey(accessKey: string): (Credential & { project: string }) | undefined {
  const match = SHAPE.exec(accessKey);
  if (match === null) return undefined;
  return {
    project: Buffer.from(match[1], 'base64url').toString(),
    keyId: match[2],
    hash: digestOf(accessKey),
  };
}

/** An idempotency key at a fixed size: 132 bits of its hash. */
export function onceDigest(idempotencyKey: string): string {
  return digestOf(idempotencyKey).slice(0, 22);
}
