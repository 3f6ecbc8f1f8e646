/** Text that every match of a pattern begins with, and whether that is at the start of the key. */
export interface LiteralStart {
  readonly text: string;
  readonly anchored: boolean;
}

const START = /^(\^?)((?:[\w !"#%&',\-/:;<=>@`~]|\\[!-/:-@[-`{-~])*)(.{0,2})/s;

/** Whether the pattern may have a `|` outside any group. It errs towards yes. */
function mayBranch(pattern: string): boolean {
  if (!pattern.includes('|')) return false;
  // A bracket in a class or a quotation would throw the count of depth off.
  if (/\\Q|\[.*[()].*\]/s.test(pattern)) return true;
  let depth = 0;
  for (const character of pattern.replace(/\\./gs, '')) {
    if (character === '|' && depth === 0) return true;
    depth += Number(character === '(') - Number(character === ')');
  }
  return false;
}

/** For an RE2 pattern. The text may be shorter than it could be, or empty. */
export function literalStart(pattern: string): LiteralStart {
  if (mayBranch(pattern)) return { text: '', anchored: false };
  const [, anchor, escaped, next] = START.exec(pattern) as RegExpExecArray;
  const text = escaped.replace(/\\(.)/g, '$1');
  // A repetition makes the last character optional, even from behind flags or an empty quotation.
  return { text: /^([*?{]|\(\?|\\Q)/.test(next) ? text.slice(0, -1) : text, anchored: anchor !== '' };
}
