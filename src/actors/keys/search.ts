/** Whether a key has this text in it, in any letter case. */
export function containing(text: string): (key: string) => boolean {
  const wanted = text.toLowerCase();
  return (key) => key.toLowerCase().includes(wanted);
}
