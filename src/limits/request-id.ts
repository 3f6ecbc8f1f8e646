import { hashText, mix, randomSeed } from '../base/hash.js';
import type { Amounts, Units } from './amounts.js';
import { SETTLE_MILLIS } from './closed-grants.js';
import { MAX_UNITS, type Taken } from './limit.js';
import { Outcome, type Verdict } from './verdict.js';

// An id carries all that a release needs, so that a window keeps no memory per grant:
// a letter (h: holds a slot, r: rate only), then in base 64 the serial (8 digits), time (8), cost (5)
// and check (5). A suffix may follow: `--bits` for the shadow limits that did not count it, and `~unit~amount` for each
// unit that it took. An id with neither a cost nor a suffix took nothing, so a grant of cost 0 always has the bits.
// Without units an id has no `~`, which the client of 0.1.0 does not accept.

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const DIGITS = Uint8Array.from(ALPHABET, (digit) => digit.charCodeAt(0));
const VALUES = Int8Array.from({ length: 128 }, (_, code) => DIGITS.indexOf(code));
const SHAPE = /^[hr][\w-]{26}(?:--\d{1,5})?(?:~[\w-]{1,32}~\d{1,10}){0,8}$/;
const STEM_LENGTH = 27;
/** The most issuers of other workers that one remembers. */
const MAX_ADOPTED = 256;
const HALF = 2 ** 24;

/** The two digits of each 12-bit number. */
const PAIRS = Uint16Array.from({ length: 4096 }, (_, bits) => (DIGITS[bits >> 6] << 8) | DIGITS[bits & 63]);

/** Writes the lowest 24 bits as four digits. */
function writeDigits(view: DataView, place: number, value: number): void {
  view.setInt32(place, (PAIRS[(value >>> 12) & 4095] << 16) | PAIRS[value & 4095]);
}

/** Writes the id without its suffix, and returns where it ends. */
export function writeHolder(view: DataView, place: number, verdict: Verdict): number {
  const { holdMillis, serial, at, cost, check } = verdict;
  view.setUint8(place, holdMillis > 0 ? 0x68 : 0x72);
  writeDigits(view, place + 1, serial / HALF);
  writeDigits(view, place + 5, serial);
  writeDigits(view, place + 9, at / HALF);
  writeDigits(view, place + 13, at);
  view.setUint8(place + 17, DIGITS[(cost >>> 24) & 63]);
  writeDigits(view, place + 18, cost);
  view.setUint8(place + 22, DIGITS[(check >>> 24) & 63]);
  writeDigits(view, place + 23, check);
  return place + STEM_LENGTH;
}

const stem = new Uint8Array(STEM_LENGTH);
const stemView = new DataView(stem.buffer);

/** The id without its suffix, which is the name under which a grant holds its slot. */
export function holderOf(verdict: Verdict): string {
  writeHolder(stemView, 0, verdict);
  // biome-ignore format: a call of `toString`, which leaves JavaScript, takes twice as long
  return String.fromCharCode(
    stem[0], stem[1], stem[2], stem[3], stem[4], stem[5], stem[6], stem[7], stem[8],
    stem[9], stem[10], stem[11], stem[12], stem[13], stem[14], stem[15], stem[16], stem[17],
    stem[18], stem[19], stem[20], stem[21], stem[22], stem[23], stem[24], stem[25], stem[26],
  );
}

export const requestId = (verdict: Verdict): string => holderOf(verdict) + verdict.suffix;

export function suffixOf(shadowsOver: number, cost: number, units: Units | undefined): string {
  let suffix = shadowsOver === 0 && cost > 0 ? '' : `--${shadowsOver}`;
  if (units !== undefined)
    for (const [unit, amount] of units) if (amount > 0) suffix += `~${unit}~${Math.min(amount, MAX_UNITS)}`;
  return suffix;
}

/** Whether a shadow rule, or a shadow limit among others, would have refused what was allowed. */
export const isShadowed = ({ outcome, suffix }: Verdict): boolean =>
  outcome === Outcome.shadowed || (suffix !== '' && suffix[0] === '-' && suffix[2] !== '0');

/** What an id says of its grant. */
export interface Grant extends Taken, Amounts {
  /** False for the id of a peek, of an unlimited key and the like. */
  readonly counted: boolean;
  readonly held: boolean;
  readonly serial: number;
  readonly check: number;
  readonly suffix: string;
  readonly shadowsOver: number;
}

export function parseRequestId(id: string): Grant | undefined {
  if (!SHAPE.test(id)) return undefined;
  const read = (from: number, to: number): number => {
    let value = 0;
    for (let at = from; at < to; at++) value = value * 64 + VALUES[id.charCodeAt(at)];
    return value;
  };
  const cost = read(17, 22);
  const suffix = id.slice(STEM_LENGTH);
  const pairs = suffix === '' ? [] : [...suffix.matchAll(/~([^~]*)~(\d+)/g)];
  const shadowsOver = suffix[0] === '-' ? Number.parseInt(suffix.slice(2), 10) : 0;
  return {
    holder: id.slice(0, STEM_LENGTH),
    counted: cost > 0 || suffix !== '',
    held: id[0] === 'h',
    serial: read(1, 9),
    at: read(9, 17),
    cost,
    check: read(22, 27),
    suffix,
    shadowsOver,
    units: pairs.map(([, unit, amount]) => [unit, Number(amount)]),
  };
}

/** An issuer as others know it: its grants so far are below `nextSerial`, and `shift` turns their times into ours. */
export type PackedIssuer = [seed: number, nextSerial: number, shift: number, latestAt: number];

function checkOf(seed: number, key: string, grant: Grant | Verdict, held: boolean): number {
  const { serial, at, cost, suffix } = grant;
  const text = suffix === '' ? hashText(key, seed) : hashText(suffix, hashText(key, seed));
  return mix(mix(mix(mix(text, serial), at), held ? ~cost : cost), at / HALF) >>> 2;
}

/** Numbers grants, and ties each id to its key and to this issuer. It catches mix-ups; it is no cryptographic seal. */
export class Issuer {
  nextSerial = 1;
  private latestAt = 0;
  private readonly seed = randomSeed();
  /** The issuers whose keys have moved here, by seed, least recently heard of first. */
  private readonly adopted = new Map<number, PackedIssuer>();

  /** The verdict has its outcome, `holdMillis` and `suffix` already. */
  stamp(verdict: Verdict, key: string, cost: number, at: number): void {
    verdict.serial = this.nextSerial++;
    verdict.at = at;
    verdict.cost = Math.min(cost, MAX_UNITS);
    verdict.check = checkOf(this.seed, key, verdict, verdict.holdMillis > 0);
    this.latestAt = at;
  }

  /** The grant with its time on this worker's clock, or undefined if no known issuer made it for this key. */
  recognise(grant: Grant, key: string): Grant | undefined {
    const madeBy = (seed: number, nextSerial: number): boolean =>
      grant.serial < nextSerial && grant.check === checkOf(seed, key, grant, grant.held);
    if (madeBy(this.seed, this.nextSerial)) return grant;
    for (const [seed, nextSerial, shift] of this.adopted.values())
      if (madeBy(seed, nextSerial)) return { ...grant, at: grant.at + shift };
    return undefined;
  }

  /** This issuer, and those it has adopted whose grants can still be settled. */
  pack(now: number): PackedIssuer[] {
    const others = [...this.adopted.values()].filter(([, , , latestAt]) => now - latestAt < SETTLE_MILLIS);
    return [...others, [this.seed, this.nextSerial, 0, this.latestAt]];
  }

  /** Serials go on above all that were adopted, so that a key can tell the grants before any moment from those after. */
  adopt(issuers: readonly PackedIssuer[], shift: number): void {
    const { adopted } = this;
    for (const [seed, nextSerial, theirShift, latestAt] of issuers) {
      this.nextSerial = Math.max(this.nextSerial, nextSerial);
      if (seed === this.seed || nextSerial <= (adopted.get(seed)?.[1] ?? 1)) continue;
      adopted.delete(seed);
      adopted.set(seed, [seed, nextSerial, theirShift + shift, latestAt + shift]);
      if (adopted.size > MAX_ADOPTED) adopted.delete(adopted.keys().next().value as number);
    }
  }
}
