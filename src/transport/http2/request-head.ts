import type { IncomingHttpHeaders } from 'node:http';
import { MAX_HEADER_BYTES } from '../timeouts.js';
import type { Field } from './field.js';
import type { FieldSink } from './hpack/decoder.js';

/** Of several fields with one of these names the first stands, as in `node:http`. Others are joined. */
const SINGLE = new Set(['authorization', 'content-type']);

const joined = (earlier: string | undefined, { trimmed }: Field): string =>
  earlier === undefined ? trimmed : `${earlier}, ${trimmed}`;

/** The fields of one header block, judged by RFC 9113, section 8, with those that hot routes need at hand. */
export class RequestHead implements FieldSink {
  method = '';
  /** The path and the query. */
  target = '';
  scheme = '';
  authority = '';
  /** How many `host` fields there are. */
  hosts = 0;
  /** -1 if it is not given. */
  contentLength = -1;
  contentType: string | undefined = undefined;
  expect: string | undefined = undefined;
  authorization: string | undefined = undefined;
  correlationId: string | undefined = undefined;
  rateKey: string | undefined = undefined;
  grpcTimeout: string | undefined = undefined;
  /** All but the pseudo-headers. */
  private fields: Field[] | undefined = undefined;
  private size = 0;
  private faulty = false;

  /** If so, the fields past the bound were not looked at. */
  get tooLarge(): boolean {
    return this.size > MAX_HEADER_BYTES;
  }

  get isRequest(): boolean {
    const { method, target, scheme, authority } = this;
    if (this.faulty || method === '') return false;
    if (method === 'CONNECT') return authority !== '' && scheme === '' && target === '';
    const targeted = target === '*' ? method === 'OPTIONS' : target !== '';
    return targeted && scheme !== '' && (authority !== '' || this.hosts > 0);
  }

  get isTrailers(): boolean {
    return !this.faulty && !this.tooLarge && this.method + this.target + this.scheme + this.authority === '';
  }

  add(field: Field): void {
    this.size += field.size;
    if (this.tooLarge) return;
    if (!field.valid) this.faulty = true;
    switch (field.role) {
      case ':method':
        this.method = this.pseudo(this.method, field);
        break;
      case ':path':
        this.target = this.pseudo(this.target, field);
        break;
      case ':scheme':
        this.scheme = this.pseudo(this.scheme, field);
        break;
      case ':authority':
        this.authority = this.pseudo(this.authority, field);
        break;
      default:
        if (this.fields === undefined) this.fields = [field];
        else this.fields.push(field);
        if (field.role !== 'other') this.note(field);
    }
  }

  /** In the form of `node:http`, with the authority as `host`. */
  headers(): IncomingHttpHeaders {
    const headers: Record<string, string> = Object.create(null);
    for (const { name, trimmed } of this.fields ?? []) {
      if (headers[name] === undefined) headers[name] = trimmed;
      else if (!SINGLE.has(name)) headers[name] += (name === 'cookie' ? '; ' : ', ') + trimmed;
    }
    if (this.authority !== '') headers.host = this.authority;
    return headers;
  }

  /** Each comes once, and before all other fields. */
  private pseudo(earlier: string, field: Field): string {
    if (earlier !== '' || this.fields !== undefined) this.faulty = true;
    return field.value;
  }

  private note(field: Field): void {
    switch (field.role) {
      case 'content-type':
        this.contentType ??= field.trimmed;
        break;
      case 'content-length':
        if (this.contentLength !== -1) this.faulty = true;
        else if (field.valid) this.contentLength = Number(field.value);
        break;
      case 'authorization':
        this.authorization ??= field.trimmed;
        break;
      case 'grpc-timeout':
        this.grpcTimeout = joined(this.grpcTimeout, field);
        break;
      case 'x-correlation-id':
        this.correlationId = joined(this.correlationId, field);
        break;
      case 'x-rate-key':
        this.rateKey = joined(this.rateKey, field);
        break;
      case 'expect':
        this.expect = joined(this.expect, field);
        break;
      case 'host':
        this.hosts++;
    }
  }
}
