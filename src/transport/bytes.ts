export const NO_BYTES = Buffer.alloc(0);

/** A header's value without the spaces and tabs around it. `trim` would also take the byte 0xA0, which UTF-8 uses. */
export function trimmed(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && text.charCodeAt(start) <= 32) start++;
  while (start < end && text.charCodeAt(end - 1) <= 32) end--;
  return end - start === text.length ? text : text.slice(start, end);
}
