import { Failure, quote } from '../base/failure.js';

/** Each includes those before it. */
export const PERMISSIONS = ['READ', 'READ_WRITE', 'ADMIN'] as const;
export type Permission = (typeof PERMISSIONS)[number];

export const UNKNOWN_KEY = new Failure(
  'unauthenticated',
  'The access key is unknown or disabled; send a current one in X-Access-Key.',
  'invalid_access_key',
);

/** Where and for what an access key may be used. An empty list allows all. */
export interface KeyScope {
  /** In lower case. `*` is any origin, and `https://*.example.com` any subdomain. */
  readonly allowed_origins: readonly string[];
  readonly require_origin: boolean;
  readonly allowed_services: readonly string[];
}

function originMatches(pattern: string, origin: string): boolean {
  const [before, after] = pattern.split('*');
  if (after === undefined) return pattern === origin;
  const middle = origin.slice(before.length, origin.length - after.length);
  return pattern === '*' || (origin === before + middle + after && /^[a-z\d._-]+$/.test(middle));
}

export function requireOrigin(scope: KeyScope, origin: string | undefined): void {
  const { allowed_origins } = scope;
  if (origin === undefined) {
    if (scope.require_origin) {
      throw new Failure(
        'forbidden',
        'This access key needs an Origin header; send one.',
        'origin_not_allowed',
      );
    }
  } else if (
    allowed_origins.length > 0 &&
    !allowed_origins.some((pattern) => originMatches(pattern, origin))
  ) {
    const message = `This access key is not for the origin ${quote(origin)}; add it to allowed_origins.`;
    throw new Failure('forbidden', message, 'origin_not_allowed');
  }
}

export function requireService({ allowed_services }: KeyScope, service: string): void {
  if (allowed_services.length > 0 && !allowed_services.includes(service)) {
    const message = `This access key is not for the service ${quote(service)}; add it to allowed_services.`;
    throw new Failure('forbidden', message, 'service_not_allowed');
  }
}

export function requirePermission(user: string, held: Permission | undefined, needed: Permission): void {
  if (held !== undefined && PERMISSIONS.indexOf(held) >= PERMISSIONS.indexOf(needed)) return;
  const standing = held === undefined ? 'is not a member of the project' : `has ${held}`;
  throw new Failure(
    'forbidden',
    `The user ${quote(user)} ${standing}; this needs ${needed}.`,
    'permission_denied',
  );
}
