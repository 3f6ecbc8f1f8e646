import { trimmed } from '../bytes.js';
import { sizeOf } from './hpack/static-table.js';

const NAMED = [
  ':method',
  ':path',
  ':scheme',
  ':authority',
  'host',
  'te',
  'expect',
  'content-length',
  'content-type',
  'authorization',
  'x-correlation-id',
  'x-rate-key',
  'grpc-timeout',
] as const;

/** What a name means to the server. Comparing two of these constants is quicker than comparing decoded text. */
export type Role = (typeof NAMED)[number] | 'other' | 'forbidden';

/** HTTP/2 has no place for the fields that manage an HTTP/1.1 connection. */
export const CONNECTION_FIELDS = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
]);

const ROLES = new Map<string, Role>([
  ...NAMED.map((name) => [name, name] as const),
  ...[...CONNECTION_FIELDS].map((name) => [name, 'forbidden'] as const),
]);

const NAME = /^[!#$%&'*+.^`|~\da-z_-]+$/;
const METHOD = /^[!#$%&'*+.^`|~\w-]+$/;
const SCHEME = /^[a-z][a-z\d+.-]*$/i;
const PATH = /^(?:\/[!-~\x80-\xff]*|\*)$/;
/** Wider than a URL's: Envoy sends the name of its cluster, such as `outbound|8081||weir` or `extension/ns/weir`. */
const AUTHORITY = /^[!-~]+$/;
const VALUE = /^[\t -~\x80-\xff]*$/;

function isValid(role: Role, value: string): boolean {
  switch (role) {
    case ':path':
      return PATH.test(value);
    case ':method':
      return METHOD.test(value);
    case ':scheme':
      return SCHEME.test(value);
    case ':authority':
    case 'host':
      return AUTHORITY.test(value);
    case 'content-length':
      return /^\d{1,15}$/.test(value);
    case 'te':
      return value.toLowerCase() === 'trailers';
    default:
      return role !== 'forbidden' && VALUE.test(value);
  }
}

/** A header field of a request, one character to a byte. It is checked once, however often its table is asked for it. */
export class Field {
  readonly name: string;
  readonly value: string;
  readonly role: Role;
  readonly size: number;
  readonly valid: boolean;

  constructor(
    name: string,
    value: string,
    role = ROLES.get(name) ?? (NAME.test(name) ? 'other' : 'forbidden'),
  ) {
    this.name = name;
    this.value = value;
    this.role = role;
    this.size = sizeOf(name, value);
    this.valid = isValid(role, value);
  }

  /** Without the spaces and tabs around it. HTTP/1.1 allows them, and proxies pass them on. */
  get trimmed(): string {
    return trimmed(this.value, 0, this.value.length);
  }
}
