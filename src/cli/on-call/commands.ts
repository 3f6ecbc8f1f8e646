import { type Command, Option } from 'commander';
import { addFlags, readFlags, repeated } from '../options.js';
import type { Server } from '../server.js';
import { SERVER_FLAGS } from '../server-flags.js';

/** For `weir take`, 1 means refused, so every fault has another code. */
const TAKE_FAILED = 2;

/** The commands that call a running daemon. Their own options are never read from the environment. */
export function addOnCallCommands(program: Command, env: NodeJS.ProcessEnv): void {
  function finish(command: Command, run: (server: Server, command: Command) => Promise<void>): void {
    addFlags(command.option('--json', "print the daemon's answer as JSON"), SERVER_FLAGS).action(async () => {
      const { Server } = await import('../server.js');
      await run(new Server(readFlags(SERVER_FLAGS, command.optsWithGlobals(), env)), command);
    });
  }

  finish(
    program
      .command('status')
      .description("show the cluster's traffic, busiest keys and problems")
      .option('--watch', 'refresh every second'),
    async (server, command) => (await import('./status.js')).status(server, command.opts()),
  );

  finish(
    program
      .command('explain')
      .description("show a key's limits, their use, and why it is refused")
      .argument('<key>'),
    async (server, command) =>
      (await import('./explain.js')).explain(server, command.args[0], command.opts()),
  );

  finish(
    program
      .command('override')
      .description('give a key other limits for a while, or list such keys')
      .argument('[key]')
      .option('--limits <rates>', 'the limits in place of its own, such as 5000/h or 10/s,5000/h', repeated)
      .addOption(new Option('--deny', 'refuse all its requests').conflicts('limits'))
      .addOption(new Option('--unlimited', 'allow all its requests').conflicts(['limits', 'deny']))
      .option('--for <duration>', 'how long it lasts, such as 1h')
      .option('--reason <text>', 'why, for the log and for whoever looks next')
      .addOption(
        new Option('--end', 'end it now').conflicts(['limits', 'deny', 'unlimited', 'for', 'reason']),
      ),
    async (server, command) =>
      (await import('./override.js')).override(server, command.args[0], command.opts()),
  );

  finish(
    program
      .command('pause')
      .description('grant a key nothing for a while; waiters keep their places')
      .argument('<key>')
      .option('--for <duration>', 'how long, up to 1h')
      .addOption(new Option('--end', 'end the pause now').conflicts('for')),
    async (server, command) => (await import('./act.js')).pause(server, command.args[0], command.opts()),
  );

  finish(
    program
      .command('reset')
      .description("clear a key's counts, and any block that it has earned")
      .argument('<key>'),
    async (server, command) => (await import('./act.js')).reset(server, command.args[0], command.opts()),
  );

  finish(
    program
      .command('take')
      .description('take from a key; exit 0 if allowed, 1 if refused, 2 on a fault')
      .argument('<keys...>')
      .option('--wait', 'wait for a turn, rather than be refused')
      .option('--max-wait <duration>', 'wait, but no longer than this')
      .option('--cost <number>', 'how much to take (default: 1)')
      .option('--units <name=number>', 'an amount for the limits of that unit, such as tokens=4000', repeated)
      .option('--priority <0-9>', 'higher goes first in the queue (default: 0)')
      .option('--peek', 'answer without taking')
      .exitOverride(({ exitCode }) => process.exit(exitCode && TAKE_FAILED))
      .hook('preAction', () => {
        process.exitCode = TAKE_FAILED;
      }),
    async (server, command) => {
      const allowed = await (await import('./take.js')).take(server, command.args, command.opts());
      process.exitCode = allowed ? 0 : 1;
    },
  );
}
