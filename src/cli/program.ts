import { Argument, Command } from 'commander';
import { Failure, quote } from '../base/failure.js';
import { VERSION } from '../base/version.js';
import { DEFAULT_LIMIT_FLAGS } from '../daemon/flags/limiting.js';
import { FLAGS } from '../daemon/settings.js';
import { BENCHMARK_FLAGS } from './benchmark-flags.js';
import { completionScript, SHELLS, type Shell } from './completion.js';
import { LEASE_COMMAND_FLAGS } from './lease-flags.js';
import { addFlags, readFlags } from './options.js';

/** The commands. Each loads its code only when it runs. */
export function createProgram(env: NodeJS.ProcessEnv): Command {
  const program = new Command('weir')
    .description('A rate limiter daemon. With no command, it serves.')
    .version(VERSION, '-v, --version')
    .enablePositionalOptions()
    .helpCommand(true)
    .configureOutput({
      outputError: (text, write) =>
        write(
          `weir: ${text
            .replace(/^error: /, '')
            .trim()
            .replace('\n', ' ')}\n`,
        ),
    });

  addFlags(program.command('check'), DEFAULT_LIMIT_FLAGS)
    .description('validate a config file; exit 1 on any fault or warning')
    .argument('<file>')
    .option('--key <key>', 'show which rules give this key its limits')
    .action(async (file: string, { key }, command: Command) => {
      const defaults = readFlags(DEFAULT_LIMIT_FLAGS, command.optsWithGlobals(), env);
      await (await import('./check.js')).check(file, key, defaults);
    });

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

  return addFlags(program, FLAGS)
    .allowExcessArguments()
    .action(async (given) => {
      if (program.args.length > 0) {
        throw new Failure(
          'invalid_argument',
          `There is no command ${quote(program.args[0])}; see weir --help.`,
        );
      }
      const settings = readFlags(FLAGS, given, env);
      await (await import('./serve.js')).serve(settings);
    });
}
