import { RE2JS } from 're2js';
import { fitsPieces } from './wildcard.js';

const CLASS_CHARACTER = String.raw`(?:\\.|[^\\\]-])`;
const RANGE = new RegExp(`(${CLASS_CHARACTER})(?:-(${CLASS_CHARACTER}))?`, 'gsu');
/** A class, or else one character, which may be escaped. */
const TERM = /\[(?:\\.|[^\\\]])*\]|\\.|./gsu;

const codeOf = (character: string): number => character.codePointAt(character[0] === '\\' ? 1 : 0) as number;
const literal = (character: string): string => `\\x{${codeOf(character).toString(16)}}`;

function classOf(term: string): string | undefined {
  const negation = term[1] === '^' ? '^' : '';
  const body = term.slice(1 + negation.length, -1);
  const ranges = [...body.matchAll(RANGE)];
  if (body === '' || ranges.map(([text]) => text).join('') !== body) return undefined;
  if (ranges.some(([, low, high = low]) => codeOf(low) > codeOf(high))) return undefined;
  return `[${negation}${ranges.map(([, low, high = low]) => `${literal(low)}-${literal(high)}`).join('')}]`;
}

function expressionOf(term: string): string | undefined {
  if (term === '*') return '[^/]*';
  if (term === '?') return '[^/]';
  if (term === '[' || term === '\\') return undefined;
  return term[0] === '[' ? classOf(term) : literal(term);
}

export const hasWildcards = (glob: string): boolean => /[*?[\\]/.test(glob);

const partsOf = (glob: string): (string | undefined)[] => (glob.match(TERM) ?? []).map(expressionOf);

export const isWellFormedGlob = (glob: string): boolean => !partsOf(glob).includes(undefined);

/**
 * Matches as Go's `filepath.Match` does, in linear time. To compile thousands of globs would hold the thread, so each
 * waits for a name that has its plain text.
 */
export function globMatcher(glob: string): (name: string) => boolean {
  let pieces: string[] | undefined;
  let expression: RE2JS | undefined;
  return (name) => {
    pieces ??= glob.replace(/[[\\].*|$/s, '*').split(/[*?]/);
    if (!fitsPieces(pieces, name)) return false;
    expression ??= RE2JS.compile(partsOf(glob).join(''));
    return expression.matches(name);
  };
}
