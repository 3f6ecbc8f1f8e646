import { type Command, Option } from 'commander';
import { Failure, quote } from '../base/failure.js';
import type { Flag, ValuesOf } from '../daemon/flags/flag.js';

export type Flags = Record<string, Flag<unknown>>;

export const flagName = (name: string): string =>
  `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
export const variableName = (name: string): string => name.replace(/[A-Z]|\dxx/g, '_$&').toUpperCase();

/** Collects the values of an option that may be given several times. */
export const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

function defaultOf({ fallback, fallbackHelp }: Flag<unknown>): string {
  return fallbackHelp ?? (String(fallback ?? '') || 'none');
}

/** Adds flags to a command. Their values are collected as text, for `readFlags`. */
export function addFlags(command: Command, flags: Flags): Command {
  for (const [name, flag] of Object.entries(flags)) {
    const placeholder = flag.shape === 'switch' ? '[bool]' : flag.shape === 'list' ? '<list>' : '<value>';
    const help = `${flag.help} (${variableName(name)}; default: ${defaultOf(flag)})`;
    const option = new Option(
      `${flag.short ? `-${flag.short}, ` : ''}${flagName(name)} ${placeholder}`,
      help,
    );
    if (flag.shape === 'list')
      option.argParser((text: string, earlier?: string) => (earlier ? `${earlier},${text}` : text));
    if (flag.choices) option.argChoices = [...flag.choices];
    command.addOption(option);
  }
  return command;
}

/** Go's flag library takes `-r=false`, which Commander would read as the value `=false`. */
export function withGoForms(args: readonly string[], flags: Flags): string[] {
  const names = new Map(Object.entries(flags).map(([name, { short }]) => [short, flagName(name)]));
  return args.map((arg) =>
    arg.replace(/^-(\w)=/, (whole, short) => (names.has(short) ? `${names.get(short)}=` : whole)),
  );
}

/** A flag beats its variable, which beats the default. An empty value gives the default. */
export function readFlags<F extends Flags>(
  flags: F,
  given: Record<string, unknown>,
  env: NodeJS.ProcessEnv,
): ValuesOf<F> {
  const read = (name: string, flag: Flag<unknown>): unknown => {
    const [origin, raw] =
      given[name] === undefined
        ? [variableName(name), env[variableName(name)]]
        : [flagName(name), given[name]];
    const text = String(raw ?? '').trim();
    if (text === '') return flag.fallback;
    let value: unknown;
    try {
      value = flag.parse(text);
    } catch (error) {
      throw new Failure('invalid_argument', `${origin}: ${Failure.from(error).message}`);
    }
    if (value !== undefined) return value;
    throw new Failure(
      'invalid_argument',
      `${origin} must be ${flag.wanted}${flag.secret ? '' : `, not ${quote(text)}`}.`,
    );
  };
  return Object.fromEntries(
    Object.entries(flags).map(([name, flag]) => [name, read(name, flag)]),
  ) as ValuesOf<F>;
}
