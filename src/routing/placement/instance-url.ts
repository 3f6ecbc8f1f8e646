import { Failure, quote } from '../../base/failure.js';

export interface Endpoint {
  /** A name or an address, without brackets. */
  readonly host: string;
  readonly port: number;
  readonly tls: boolean;
}

/** An instance's URL in the one spelling by which instances know each other. */
export function instanceUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/` || url.port === '0') {
    throw new Failure(
      'invalid_argument',
      `${quote(text)} is not an instance URL; write it like http://weir-0.weir:8080.`,
    );
  }
  return url.origin;
}

export function endpointOf(instance: string): Endpoint {
  const { hostname, port, protocol } = new URL(instance);
  const tls = protocol === 'https:';
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (tls ? 443 : 80), tls };
}
