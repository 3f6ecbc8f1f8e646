import { hashText, mix, randomSeed } from '../base/hash.js';
import type { Taken } from './limit.js';
import type { Verdict } from './verdict.js';

// An id carries all that a release needs, so that a window keeps no memory per grant:
// a letter (h: holds a slot, r: rate only), then in base 64 the serial (8 digits), time (8), cost (5) and check (5).

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const DIGITS = Uint8Array.from(ALPHABET, (digit) => digit.charCodeAt(0));
const SHAPE = /^[hr][\w-]{26}$/;
const HALF = 2 ** 24;

const digit = (value: number, shift: number): number => DIGITS[(value >>> shift) & 63];

export function requestId({ holdMillis, serial, at, cost, check }: Verdict): string {
  const serialHigh = serial / HALF;
  const atHigh = at / HALF;
  // biome-ignore format: one line a field; a single call makes a flat string, where joining pieces would not
  return String.fromCharCode(
    holdMillis > 0 ? 0x68 : 0x72,
    digit(serialHigh, 18), digit(serialHigh, 12), digit(serialHigh, 6), digit(serialHigh, 0),
    digit(serial, 18), digit(serial, 12), digit(serial, 6), digit(serial, 0),
    digit(atHigh, 18), digit(atHigh, 12), digit(atHigh, 6), digit(atHigh, 0),
    digit(at, 18), digit(at, 12), digit(at, 6), digit(at, 0),
    digit(cost, 24), digit(cost, 18), digit(cost, 12), digit(cost, 6), digit(cost, 0),
    digit(check, 24), digit(check, 18), digit(check, 12), digit(check, 6), digit(check, 0),
  );
}

/** What an id says of its grant. `holder` is the id itself. */
export interface Grant extends Taken {
  readonly held: boolean;
  readonly serial: number;
  readonly check: number;
}

export function parseRequestId(id: string): Grant | undefined {
  if (!SHAPE.test(id)) return undefined;
  const read = (from: number, to: number): number =>
    [...id.slice(from, to)].reduce((value, letter) => value * 64 + ALPHABET.indexOf(letter), 0);
  return {
    holder: id,
    held: id[0] === 'h',
    serial: read(1, 9),
    at: read(9, 17),
    cost: read(17, 22),
    check: read(22, 27),
  };
}

/** Numbers grants, and ties each id to its key and to this issuer. It catches mix-ups; it is no cryptographic seal. */
export class Issuer {
  nextSerial = 1;
  private readonly seed = randomSeed();

  stamp(verdict: Verdict, key: string, cost: number, at: number): void {
    verdict.serial = this.nextSerial++;
    verdict.at = at;
    verdict.cost = cost;
    verdict.check = this.checkOf(key, verdict, verdict.holdMillis > 0);
  }

  issued(grant: Grant, key: string): boolean {
    return grant.serial < this.nextSerial && grant.check === this.checkOf(key, grant, grant.held);
  }

  private checkOf(key: string, { serial, at, cost }: Grant | Verdict, held: boolean): number {
    const numbers = mix(mix(hashText(key, this.seed), serial), at);
    return mix(mix(numbers, held ? -cost : cost), at / HALF) >>> 2;
  }
}
