import { isIPv4 } from 'node:net';
import { invalidArgument, messageOf, quote } from '../../base/failure.js';
import { checkedKey, detach } from '../../base/text.js';
import { addressReader } from '../../client/middleware/address.js';
import type { Values } from './fields.js';

/** A log's own `key` if it has one, and otherwise what the middleware would write. */
export const DEFAULT_TEMPLATE = '{key}||ip:{ip}';
const MAX_KNOWN_ADDRESSES = 50_000;

type Part = (values: Values) => string | undefined;

/** The fields that are to be read from each line. */
export class WantedFields {
  readonly names: string[] = [];

  /** Asks for a field, and returns the way to its value. Logs write `-` where they have none. */
  add(name: string): Part {
    if (!this.names.includes(name)) this.names.push(name);
    const place = this.names.indexOf(name);
    return (values) => {
      const value = values[place]?.trim();
      return value === '' || value === '-' ? undefined : value;
    };
  }
}

function readerBehind(trustedProxies: readonly string[]): ReturnType<typeof addressReader> {
  try {
    return addressReader({ trustedProxies });
  } catch (error) {
    throw invalidArgument(messageOf(error).replace('trustedProxies', '--trusted-proxies'));
  }
}

/** The caller's address or IPv6 network, by the middleware's own routine. */
function addressPart(wanted: WantedFields, trustedProxies: readonly string[]): Part {
  const read = readerBehind(trustedProxies);
  const peerOf = wanted.add('ip');
  const hopsOf = trustedProxies.length > 0 ? wanted.add('forwarded_for') : undefined;
  const known = new Map<string, string>();
  return (values) => {
    const peer = peerOf(values);
    if (peer === undefined) return undefined;
    const hops = hopsOf?.(values);
    // The routine leaves such an address as it is, and looking it up would take longer than this test.
    if (hops === undefined && isIPv4(peer)) return peer;
    const caller = hops === undefined ? peer : `${peer} ${hops}`;
    let address = known.get(caller);
    if (address === undefined) {
      if (known.size >= MAX_KNOWN_ADDRESSES) known.clear();
      address = detach(read({ peer, header: () => hops }));
      known.set(detach(caller), address);
    }
    return address === 'unknown' ? undefined : address;
  };
}

function fieldPart(name: string, wanted: WantedFields, trustedProxies: readonly string[]): Part {
  if (name === 'ip') return addressPart(wanted, trustedProxies);
  if (name !== 'path') return wanted.add(name);
  const uriOf = wanted.add('uri');
  return (values) => uriOf(values)?.split('?', 1)[0];
}

/** Makes a line's key from a template such as `user:{user}`. Of choices joined by `||`, the first that has all its fields wins. */
export class KeyTemplate {
  /** Why a line gives no key. */
  readonly lack: string;
  private readonly choices: Part[][];

  constructor(template: string, wanted: WantedFields, trustedProxies: readonly string[]) {
    const fields = new Set<string>();
    this.choices = template.split('||').map((choice) => {
      // Text and names of fields alternate.
      const pieces = choice.trim().split(/\{([^{}]+)\}/);
      if (choice.trim() === '' || pieces.some((piece) => /[{}]/.test(piece)))
        throw invalidArgument(
          `--key must be text with fields in braces, like 'user:{user}', not ${quote(template)}.`,
        );
      return pieces.flatMap((piece, place): Part | [] => {
        if (place % 2 === 0) return piece === '' ? [] : () => piece;
        fields.add(piece.trim());
        return fieldPart(piece.trim(), wanted, trustedProxies);
      });
    });
    this.lack = `no ${[...fields].map((name) => (name === 'ip' ? 'address' : name)).join(' or ')}`;
  }

  /** Throws a `Failure` for a key that the daemon would not take. */
  keyOf(values: Values): string | undefined {
    for (const parts of this.choices) {
      let key: string | undefined = '';
      for (let place = 0; place < parts.length && key !== undefined; place++) {
        const value = parts[place](values);
        key = value === undefined ? undefined : key + value;
      }
      if (key !== undefined) return checkedKey(key);
    }
    return undefined;
  }
}
