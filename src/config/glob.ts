import { RE2JS } from 're2js';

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

/** A matcher for the syntax of Go's `filepath.Match`, in linear time. Undefined if the glob is malformed. */
export function compileGlob(glob: string): ((name: string) => boolean) | undefined {
  const parts = (glob.match(TERM) ?? []).map(expressionOf);
  if (parts.includes(undefined)) return undefined;
  const expression = RE2JS.compile(parts.join(''));
  return (name) => expression.matches(name);
}
