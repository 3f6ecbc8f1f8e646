import type { OverrideView } from '../../actors/keys/look-up.js';
import { printable, printableJson } from '../../base/terminal.js';

/** Prints the daemon's answer as it is, or else the lines for a person. */
export function printAnswer(answer: object, { json }: { json?: boolean }, lines: () => string[]): void {
  console.log(json ? printableJson(answer) : lines().map(printable).join('\n'));
}

export const describeOverride = ({ limits, deny }: OverrideView): string =>
  limits?.join(', ') ?? (deny ? 'denied' : 'unlimited');
