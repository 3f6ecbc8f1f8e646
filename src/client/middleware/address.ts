import { BlockList, isIP } from 'node:net';
import { quote } from '../../base/failure.js';
import { parseWhole } from '../../base/text.js';
import { invalid } from '../errors.js';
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

/** An address without its port, brackets or zone. IPv4 inside IPv6 becomes IPv4. */
function parseAddress(text: string): string | undefined {
  const address = (/^\[(.*)\](?::\w+)?$/.exec(text) ?? /^([\d.]+):\w+$/.exec(text))?.[1] ?? text;
  const version = isIP(address);
  if (version !== 6) return version === 4 ? address : undefined;
  const plain = canonical(address.replace(/%.*/, ''));
  const mapped = /^::ffff:(\w+):(\w+)$/.exec(plain)?.slice(1);
  const halves = mapped?.map((group) => Number.parseInt(group, 16));
  return halves?.flatMap((half) => [half >> 8, half & 255]).join('.') ?? plain;
}

/** One subscriber has a whole /64, and could otherwise call from a new address each time. */
function networkOf(address: string): string {
  if (familyOf(address) === 'ipv4') return address;
  const [head, tail = []] = address.split('::').map((part) => (part === '' ? [] : part.split(':')));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail];
  return `${canonical(`${groups.slice(0, 4).join(':')}::`)}/64`;
}

function rangesOf(proxies: readonly string[]): BlockList {
  const ranges = new BlockList();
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
export function addressReader(options: AddressOptions): (incoming: Incoming<unknown>) => string {
  const { trustedProxies = [], forwardedHeader = 'x-forwarded-for' } = options;
  const trusted = rangesOf(trustedProxies);
  const header = forwardedHeader.toLowerCase();
  const hopsIn = header === 'forwarded' ? forwardedHops : (list: string) => list.split(',');

  return (incoming) => {
    let address = parseAddress(incoming.peer ?? '');
    if (address === undefined) return 'unknown';
    // Each proxy appends its own caller, so the list is true from the right up to the first stranger.
    const entries = trustedProxies.length === 0 ? [] : hopsIn(incoming.header(header) ?? '');
    while (entries.length > 0 && trusted.check(address, familyOf(address))) {
      const caller = parseAddress((entries.pop() as string).trim());
      if (caller === undefined) break;
      address = caller;
    }
    return networkOf(address);
  };
}
