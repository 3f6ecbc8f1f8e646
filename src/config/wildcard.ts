/** Whether the text is `pieces` with any run of characters between them. They are a pattern, split at each `*`. */
export function fitsPieces(pieces: readonly string[], text: string): boolean {
  const last = pieces[pieces.length - 1];
  if (!text.startsWith(pieces[0]) || !text.endsWith(last)) return false;
  let at = pieces[0].length;
  for (let index = 1; index < pieces.length - 1; index++) {
    at = text.indexOf(pieces[index], at);
    if (at < 0) return false;
    at += pieces[index].length;
  }
  return at <= text.length - last.length;
}
