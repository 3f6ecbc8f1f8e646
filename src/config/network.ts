import { isIP } from 'node:net';
import { parseWhole } from '../base/text.js';

/**
 * An address and a prefix length, in IPv6's 128 bits, where IPv4 is `::ffff:a.b.c.d`. The bits are a text of 0s and
 * 1s, so that "lies in this network" is "begins with this text".
 */
export interface Network {
  readonly bits: string;
  readonly length: number;
}

const BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(2).padStart(8, '0'));
const IPV4_START = `${'0'.repeat(80)}${'1'.repeat(16)}`;

function groupBits(group: string): string {
  if (group.includes('.')) return group.split('.').reduce((bits, byte) => bits + BYTES[Number(byte)], '');
  const value = Number.parseInt(group, 16);
  return group === '' ? '' : BYTES[value >> 8] + BYTES[value & 255];
}

function ipv6Bits(address: string): string {
  const [head, tail = ''] = address.split('::').map((half) => half.split(':').map(groupBits).join(''));
  return head.padEnd(128 - tail.length, '0') + tail;
}

/** Reads `203.0.113.0/24`, `2001:db8::/32` or a lone address. */
export function parseNetwork(text: string): Network | undefined {
  const [address, prefix, extra] = text.split('/', 3);
  const version = isIP(address);
  if (version === 0 || extra !== undefined) return undefined;
  const most = version === 4 ? 32 : 128;
  const length = prefix === undefined ? most : parseWhole(prefix, 0, most);
  if (length === undefined) return undefined;
  const bits = version === 4 ? IPV4_START + groupBits(address) : ipv6Bits(address.split('%')[0]);
  return { bits, length: length + 128 - most };
}

/** The bits that all addresses of a network begin with, after a mark that keeps IPv4 out of `::/0`. */
export function prefixOf({ bits, length }: Network): string {
  const ipv4 = length >= IPV4_START.length && bits.startsWith(IPV4_START);
  return ipv4 ? `4${bits.slice(IPV4_START.length, length)}` : `6${bits.slice(0, length)}`;
}

/** The address in a key that ends in `ip:ADDRESS`. For IPv6 the middleware writes the caller's /64 there. */
export function networkOfKey(key: string): Network | undefined {
  const at = key.lastIndexOf('ip:');
  return at < 0 ? undefined : parseNetwork(key.slice(at + 3));
}
