import { Argument, Command } from 'commander';
import { Failure, quote } from '../base/failure.js';
import { printable } from '../base/terminal.js';
import { VERSION } from '../base/version.js';
import { CLUSTER_FLAGS } from '../daemon/flags/cluster.js';
import { ENVOY_FLAGS } from '../daemon/flags/envoy.js';
import { LEASE_FLAGS } from '../daemon/flags/leases.js';
import { DEFAULT_LIMIT_FLAGS, ENGINE_FLAGS, LIMITING_FLAGS } from '../daemon/flags/limiting.js';
import { ACCESS_FLAGS, LOG_FLAGS, SERVING_FLAGS } from '../daemon/flags/serving.js';
import { STORE_FLAGS } from '../daemon/flags/store.js';
import { FLAGS } from '../daemon/settings.js';
import { BENCHMARK_FLAGS } from './benchmark-flags.js';
import { completionScript, SHELLS, type Shell } from './completion.js';
import { readEnvoyEnvironment } from './envoy-environment.js';
import { LEASE_COMMAND_FLAGS } from './lease-flags.js';
import { addOnCallCommands } from './on-call/commands.js';
import { addFlags, type Flags, readFlags } from './options.js';
import { addReplayCommand } from './replay-command.js';

/** The headings under which help lists the daemon's flags. */
const SUBJECTS: Record<string, Flags> = {
  Limits: LIMITING_FLAGS,
  Serving: SERVING_FLAGS,
  'Threads and bounds': ENGINE_FLAGS,
  Logging: LOG_FLAGS,
  'Tokens and TLS': ACCESS_FLAGS,
  Cluster: CLUSTER_FLAGS,
  'Storage and billing': STORE_FLAGS,
  'Capacity leases': LEASE_FLAGS,
  Envoy: ENVOY_FLAGS,
};

/** The commands. Each loads its code only when it runs. */
export function createProgram(env: NodeJS.ProcessEnv): Command {
  const program = new Command('weir')
    .description('A rate limiter daemon. With no command, it serves.')
    .version(VERSION, '-v, --version')
    .enablePositionalOptions()
    .configureOutput({
      outputError: (text, write) =>
        write(
          `weir: ${printable(
            text
              .replace(/^error: /, '')
              .trim()
              .replace('\n', ' '),
          )}\n`,
        ),
    });

  addOnCallCommands(program.commandsGroup('On call:'), env);

  program.commandsGroup('Before you change a limit:');
  addFlags(program.command('check'), DEFAULT_LIMIT_FLAGS)
    .description("validate a config file, or Envoy's rules; exit 1 on any fault or warning")
    .argument('<path>')
    .option('--key <key>', 'show which rules give this key its limits')
    .option('--descriptor <entries>', "show which of Envoy's rules this gets, as in plan=free,user=ann")
    .option('--domain <domain>', "the descriptor's domain, if the rules have several")
    .action(async (path: string, question, command: Command) => {
      const defaults = readFlags(DEFAULT_LIMIT_FLAGS, command.optsWithGlobals(), env);
      await (await import('./check.js')).check(path, question, defaults, env);
    });
  addReplayCommand(program, env);

  program.commandsGroup('Other commands:');
  addFlags(program.command('lease'), LEASE_COMMAND_FLAGS)
    .description('hold a capacity lease and print each change')
    .argument('<resource>')
    .action(async (resource: string, _, command: Command) => {
      const options = readFlags(LEASE_COMMAND_FLAGS, command.optsWithGlobals(), env);
      await (await import('./lease.js')).lease(resource, options);
    });

  addFlags(program.command('benchmark'), BENCHMARK_FLAGS)
    .description("measure the engine's decisions a second, with no network")
    .action(async (_, command: Command) => {
      const options = readFlags(BENCHMARK_FLAGS, command.optsWithGlobals(), env);
      await (await import('./benchmark.js')).benchmark(options);
    });

  program
    .command('completion')
    .description('print a shell completion script')
    .addArgument(new Argument('<shell>').choices(SHELLS))
    .action((shell: Shell) => console.log(completionScript(program, shell)));

  program.helpCommand('help [command]', 'show the help of a command');

  for (const [name, flag] of Object.entries(FLAGS)) {
    const subject = Object.keys(SUBJECTS).find((heading) => name in SUBJECTS[heading]) ?? 'Other settings';
    addFlags(program.optionsGroup(`${subject}:`), { [name]: flag });
  }
  return program.allowExcessArguments().action(async (given) => {
    if (program.args.length > 0) {
      throw new Failure(
        'invalid_argument',
        `There is no command ${quote(program.args[0])}; see weir --help.`,
      );
    }
    const { env: adapted, envoy } = readEnvoyEnvironment(given, env);
    const settings = { ...readFlags(FLAGS, given, adapted), envoy };
    await (await import('./serve.js')).serve(settings);
  });
}
