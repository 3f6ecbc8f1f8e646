import { quote } from '../../base/failure.js';

/** How much of a peer's first bytes is kept to say what answered. */
export const OPENING_BYTES = 512;

const THROUGH_PROXY = 'if a proxy or service mesh is in between, have it pass this port as plain TCP';

/** Why a link failed whose other end began with these bytes, and not with the peer protocol's greeting. */
export function describeOtherProtocol(opening: Buffer): string {
  const text = opening.toString('latin1');
  const status = /^HTTP\/1\.\d \d{3}[ -~]*/.exec(text)?.[0];
  let what = `it answered ${quote(text.slice(0, 40))}; check its URL and version`;
  if (status !== undefined) {
    const server = /\r\nserver: *([ -~]+)\r\n/i.exec(text)?.[1];
    what = `${server ? quote(server) : 'an HTTP server'} answered ${quote(status)}; check its URL, and ${THROUGH_PROXY}`;
  } else if (opening[0] === 0x15 && opening[1] === 3) {
    what = 'a TLS server answered; list it as https://';
  } else if (opening[0] === 0 && (opening[3] === 4 || opening[3] === 7)) {
    // A SETTINGS or GOAWAY frame.
    what = `an HTTP/2 server answered; check its URL, and ${THROUGH_PROXY}`;
  }
  return `it does not speak the peer protocol: ${what}`;
}
