import type { Command, Option } from 'commander';

export const SHELLS = ['bash', 'zsh', 'fish'] as const;
export type Shell = (typeof SHELLS)[number];

const optionsOf = (command: Command): Option[] => command.createHelp().visibleOptions(command);

/** What may follow a command: its subcommands, the choices of its arguments, and its flags. */
function wordsOf(command: Command): string {
  const choices = command.registeredArguments.flatMap(({ argChoices }) => argChoices ?? []);
  return [
    ...command.commands.map((sub) => sub.name()),
    ...choices,
    ...optionsOf(command).map(({ long }) => long),
  ].join(' ');
}

/** The commands whose arguments are files. */
const FILE_COMMANDS = ['check', 'replay'];

/** Shell lines that set `offers` for one command. With none, the shell offers files. */
function offersFor(command: Command): string[] {
  const values = optionsOf(command)
    .filter(({ required }) => required)
    .map(
      ({ short, long, argChoices = [] }) =>
        `  ${short ? `${short}|` : ''}${long}) offers='${argChoices.join(' ')}' ;;`,
    );
  const only = FILE_COMMANDS.includes(command.name()) ? '[[ "$current" = -* ]] && ' : '';
  return ['case "$previous" in', ...values, `  *) ${only}offers='${wordsOf(command)}' ;;`, 'esac ;;'];
}

/** Shell lines that set `offers` from `$current`, `$previous`, the word before it, and `$first`, the first argument. */
function chooseOffers(program: Command): string {
  const branch = (pattern: string, command: Command): string[] => [
    `    ${pattern})`,
    ...offersFor(command).map((line) => `      ${line}`),
  ];
  return [
    '  case "$first" in',
    ...program.commands.flatMap((command) => branch(command.name(), command)),
    ...branch('*', program),
    '  esac',
  ].join('\n');
}

function fishLines(command: Command, condition: string): string[] {
  const start = `complete -c weir -n '${condition}'`;
  const summary = (text: string): string => `-d '${text.replace(/ \(.*|: .*/s, '').replaceAll("'", "\\'")}'`;
  return [
    ...command.commands.map((sub) => `${start} -f -a ${sub.name()} ${summary(sub.description())}`),
    ...command.registeredArguments.flatMap(({ argChoices }) =>
      argChoices ? `${start} -f -a '${argChoices.join(' ')}'` : [],
    ),
    ...optionsOf(command).map(({ short, long, required, argChoices, description }) => {
      const value = argChoices ? ` -x -a '${argChoices.join(' ')}'` : required ? ' -r' : '';
      return `${start}${short ? ` -s ${short.slice(1)}` : ''} -l ${long?.slice(2)}${value} ${summary(description)}`;
    }),
  ];
}

const SCRIPTS: Record<Shell, (program: Command) => string> = {
  bash: (program) => `_weir() {
  local offers= current="\${COMP_WORDS[COMP_CWORD]}" first="\${COMP_WORDS[1]}" previous="\${COMP_WORDS[COMP_CWORD-1]}"
  [ "$COMP_CWORD" = 1 ] && first=
${chooseOffers(program)}
  COMPREPLY=($(compgen -W "$offers" -- "$current"))
}
complete -o default -F _weir weir`,
  zsh: (program) => `#compdef weir
_weir() {
  local offers= current="\${words[CURRENT]}" first="\${words[2]}" previous="\${words[CURRENT-1]}"
  (( CURRENT == 2 )) && first=
${chooseOffers(program)}
  compadd -- \${=offers} || _files
}
if [ "\${funcstack[1]}" = _weir ]; then _weir "$@"; else compdef _weir weir; fi`,
  fish: (program) =>
    [
      ...fishLines(
        program,
        `not __fish_seen_subcommand_from ${program.commands.map((command) => command.name()).join(' ')}`,
      ),
      ...program.commands.flatMap((command) =>
        fishLines(command, `__fish_seen_subcommand_from ${command.name()}`),
      ),
    ].join('\n'),
};

/** A completion script, made from the commands and flags themselves. */
export function completionScript(program: Command, shell: Shell): string {
  return SCRIPTS[shell](program);
}
