import { BlockList, isIP } from 'node:net';
import { quote } from '../../base/failure.js';
import { parseWhole } from '../../base/text.js';
import { invalid, WeirError } from '../errors.js';
import { warn } from '../warnings.js';
import type { Incoming } from './incoming.js';

export interface AddressOptions {
  /** The addresses and CIDR ranges of your proxies. Only these are believed about who is calling; none by default. */
  readonly trustedProxies?: readonly string[];
  /** The header that those proxies write: `X-Forwarded-For` by default, `Forwarded`, or one such as `X-Real-IP`. */
  readonly forwardedHeader?: string;
}

const familyOf = (address: string): 'ipv4' | 'ipv6' => (address.includes(':') ? 'ipv6' : 'ipv4');

/** The one spelling of an IPv6 address: lower case, no leading zeros, no dotted tail. */
const canonical = (address: string): string => new URL(`http://[${address}]`).hostname.slice(1, -1);

/** The eight numbers of a canonical IPv6 address. */
function groupsOf(address: string): number[] {
  const [head, tail = []] = address.split('::').map((part) => (part === '' ? [] : part.split(':')));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail];
  return groups.map((group) => Number.parseInt(group, 16));
}

const dotted = (high: number, low: number): string => `${high >> 8}.${high & 255}.${low >> 8}.${low & 255}`;

/** An address without its port, brackets or zone. An IPv4 caller of a dual-stack socket becomes IPv4. */
function parseAddress(text: string): string | undefined {
  // Some proxies put a port after an IPv6 address without brackets.
  const address = isIP(text) ? text : (/^\[(.*)\](?::\w+)?$/.exec(text) ?? /^(.*):\w+$/.exec(text))?.[1];
  const version = isIP(address ?? '');
  if (address === undefined || version !== 6) return version === 4 ? address : undefined;
  const plain = canonical(address.replace(/%.*/, ''));
  if (!/^::ffff:\w+:\w+$/.test(plain)) return plain;
  const [high, low] = groupsOf(plain).slice(6);
  return dotted(high, low);
}

/**
 * What a caller is counted by. An IPv6 subscriber has a whole /64, and could otherwise call from a new address each
 * time. But a translator or tunnel puts many IPv4 callers in one /64, or gives one of them many.
 */
function networkOf(address: string): string {
  if (familyOf(address) === 'ipv4') return address;
  const groups = groupsOf(address);
  const [a, b, c, d, e, f, g, h] = groups;
  // NAT64 (RFC 6052 and 8215). Under a prefix shorter than /96, the place of the IPv4 address is not known.
  if (a === 0x64 && b === 0xff9b) return e === 0 && f === 0 && g !== 0 ? dotted(g, h) : address;
  // 6to4, Teredo, and the older forms ::a.b.c.d and ::ffff:0:a.b.c.d.
  if (a === 0x2002) return dotted(b, c);
  if (a === 0x2001 && b === 0) return dotted(g ^ 0xffff, h ^ 0xffff);
  if ((a | b | c | d | f) === 0 && g !== 0) return dotted(g, h);
  return `${canonical(`${[a, b, c, d].map((group) => group.toString(16)).join(':')}::`)}/64`;
}

function rangesOf(proxies: readonly string[]): BlockList {
  const ranges = new BlockList();
  if (typeof proxies === 'boolean' || typeof proxies === 'number')
    throw invalid(`trustedProxies takes a list such as ['10.0.0.0/8'], not ${proxies}.`);
  for (const proxy of proxies) {
    const [address, ...prefix] = proxy.split('/');
    const most = familyOf(address) === 'ipv4' ? 32 : 128;
    const bits = prefix.length === 0 ? most : parseWhole(prefix.join('/'), 0, most);
    if (isIP(address) === 0 || bits === undefined)
      throw invalid(`trustedProxies takes addresses and ranges such as 10.0.0.0/8, not ${quote(proxy)}.`);
    ranges.addSubnet(address, bits, familyOf(address));
  }
  return ranges;
}

/**
 * The `for` of each element of a `Forwarded` header. A quoted value, such as the host, may hold the caller's own commas
 * and semicolons. It is read from the right, as the caller may also have left a quote open in what came before.
 */
function forwardedHops(list: string): string[] {
  const hops = [''];
  let quoted = false;
  for (let end = list.length, at = end - 1; at >= -1; at--) {
    const character = list[at] ?? ';';
    if (character === '"' && !(quoted && list[at - 1] === '\\')) quoted = !quoted;
    if (quoted || (character !== ',' && character !== ';')) continue;
    hops[hops.length - 1] ||= /^\s*for="?([^"]*)/i.exec(list.slice(at + 1, end))?.[1] ?? '';
    if (character === ',') hops.push('');
    end = at;
  }
  return hops.reverse();
}

/** Makes the function that names a caller's address or, for IPv6, its network. */
export function addressReader(
  options: AddressOptions,
  onError?: (error: unknown) => void,
): (incoming: Pick<Incoming<unknown>, 'peer' | 'header'>) => string {
  const { trustedProxies = [], forwardedHeader = 'X-Forwarded-For' } = options;
  const trusted = rangesOf(trustedProxies);
  if (options.forwardedHeader !== undefined && trustedProxies.length === 0)
    warn(
      'The middleware ignores forwardedHeader without trustedProxies. List the addresses of your proxies.',
    );
  const header = forwardedHeader.toLowerCase();
  const hopsIn = header === 'forwarded' ? forwardedHops : (list: string) => list.split(',');

  return (incoming) => {
    let address = parseAddress(incoming.peer ?? '');
    if (address === undefined) {
      if (incoming.peer === undefined)
        warn(
          'A request has no address, so it counts under ip:unknown with all such. Give the middleware a key.',
        );
      return 'unknown';
    }
    // Each proxy appends its own caller, so the list is true from the right up to the first stranger.
    const list = trustedProxies.length === 0 ? undefined : incoming.header(header);
    const entries = list ? hopsIn(list) : [];
    while (entries.length > 0 && trusted.check(address, familyOf(address))) {
      const entry = (entries.pop() as string).trim();
      const caller = parseAddress(entry);
      if (caller === undefined) {
        const fault = `${quote(entry)} in ${forwardedHeader} is no address, so the request counts as ${address}'s`;
        onError?.(new WeirError('bad_address', `${fault}; check what that proxy writes.`));
        break;
      }
      address = caller;
    }
    return networkOf(address);
  };
}
