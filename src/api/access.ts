import { timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isLoopback } from '../base/address.js';
import { Failure } from '../base/failure.js';

/** Who may call: anyone, any holder of a token when auth is on, or an admin. */
export type AccessLevel = 'open' | 'user' | 'admin';

export interface Caller {
  readonly address: string;
  readonly headers: IncomingHttpHeaders;
  /** `name` is in lower case. */
  header(name: string): string | undefined;
}

export interface AccessSettings {
  readonly authEnabled: boolean;
  readonly authTokens: readonly string[];
  readonly adminTokens: readonly string[];
  readonly openAdmin: boolean;
}

export const MAX_TOKEN_LENGTH = 512;

const FORWARDING_HEADERS = [
  'forwarded',
  'via',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-proto',
  'x-real-ip',
  'x-envoy-external-address',
  'cf-connecting-ip',
  'true-client-ip',
];

const NO_TOKEN = new Failure(
  'unauthenticated',
  'Send "Authorization: Bearer <token>" with one of AUTH_TOKENS.',
);
const NOT_ADMIN = new Failure(
  'forbidden',
  'This is an admin call; send "Authorization: Bearer <token>" with one of ADMIN_TOKENS.',
);
const NOT_LOCAL = new Failure(
  'forbidden',
  'This is an admin call, answered only for direct loopback callers; set ADMIN_TOKENS, or --open-admin.',
);

/** Tokens padded to one size and compared in full, so that time shows neither content nor length. */
class Tokens {
  private readonly padded: Buffer[];
  private readonly scratch = Buffer.alloc(MAX_TOKEN_LENGTH + 2);

  constructor(tokens: readonly string[]) {
    this.padded = tokens.map((token) => Buffer.from(this.pad(token)));
  }

  include(authorization: string | undefined): boolean {
    const token = /^bearer +(\S{1,512}) *$/i.exec(authorization ?? '')?.[1];
    if (token === undefined) return false;
    const given = this.pad(token);
    let found = false;
    for (const known of this.padded) found = timingSafeEqual(known, given) || found;
    return found;
  }

  private pad(token: string): Buffer {
    this.scratch.fill(0).writeUInt16LE(token.length);
    this.scratch.write(token, 2, 'latin1');
    return this.scratch;
  }
}

/** A browser can be made to call loopback, by a foreign page or by a name that resolves to it; a proxy calls from there. */
function isDirectLoopback(caller: Caller): boolean {
  if (!isLoopback(caller.address) || FORWARDING_HEADERS.some((name) => caller.header(name) !== undefined))
    return false;
  const host = caller.header('host')?.toLowerCase() ?? '';
  const name = host.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1');
  const origin = caller.header('origin')?.toLowerCase();
  const sameOrigin = origin === undefined || origin === `http://${host}` || origin === `https://${host}`;
  return (name === 'localhost' || isLoopback(name)) && sameOrigin;
}

/** Decides who may call what, for every lane. */
export class Access {
  private readonly settings: AccessSettings;
  private readonly users: Tokens;
  private readonly admins: Tokens;

  constructor(settings: AccessSettings) {
    if (settings.authEnabled && settings.authTokens.length === 0) {
      throw new Failure(
        'invalid_argument',
        'AUTH_ENABLED is on but AUTH_TOKENS is empty; give at least one token.',
      );
    }
    this.settings = settings;
    this.users = new Tokens([...settings.authTokens, ...settings.adminTokens]);
    this.admins = new Tokens(settings.adminTokens);
  }

  /** Why a holder of this header may not make ordinary calls, if so. */
  userRefusal(authorization: string | undefined): Failure | undefined {
    return !this.settings.authEnabled || this.users.include(authorization) ? undefined : NO_TOKEN;
  }

  /** Throws unless the caller may make calls of this level. */
  require(level: AccessLevel, caller: Caller): void {
    if (level === 'open') return;
    const refusal =
      this.userRefusal(caller.header('authorization')) ?? (level === 'admin' && this.adminRefusal(caller));
    if (refusal) throw refusal;
  }

  private adminRefusal(caller: Caller): Failure | undefined {
    const { adminTokens, authEnabled, openAdmin } = this.settings;
    if (adminTokens.length > 0)
      return this.admins.include(caller.header('authorization')) ? undefined : NOT_ADMIN;
    return authEnabled || openAdmin || isDirectLoopback(caller) ? undefined : NOT_LOCAL;
  }
}
