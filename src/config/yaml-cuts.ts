// Places where a YAML text seems to stand between two entries. Only the parser can tell whether it does.

/** Before an indented entry, or after a comma. */
export interface Cut {
  readonly at: number;
  /** Of an indented entry. */
  readonly column?: number;
  readonly isList?: boolean;
  /** Where the brackets around a comma open, from the outside in. */
  readonly brackets?: readonly number[];
}

/** A line that may begin an entry: its indentation, and the dash of a list's item. */
const ENTRY = /\n( *)(?:(-)\s|[\w"'<$])/g;
/** A bracket or a comma, or else a text in quotes or a comment, in which they mean nothing. */
const TOKEN = /[[\]{},]|(?<![^\s,[{:])(?:"[^"\\]*(?:\\.[^"\\]*){0,999}"|(?:'[^']*'){1,999})|(?<!\S)#.*/g;

/** The entry after `from` that is indented least. */
export function cutAtLine(text: string, from: number): Cut | undefined {
  let cut: Cut | undefined;
  for (const { index, 1: indent, 2: dash } of text.slice(from).matchAll(ENTRY)) {
    if (indent.length < (cut?.column ?? Infinity))
      cut = { at: from + index + 1, column: indent.length, isList: dash !== undefined };
  }
  return cut;
}

/** The first comma after `from` that is in brackets. */
export function cutInBrackets(text: string, from: number): Cut | undefined {
  const brackets: number[] = [];
  for (const { index, 0: token } of text.matchAll(TOKEN)) {
    if (token === '[' || token === '{') brackets.push(index);
    else if (token === ']' || token === '}') brackets.pop();
    else if (token === ',' && index >= from && brackets.length > 0) return { at: index + 1, brackets };
  }
  return undefined;
}
