import { type Command, Option } from 'commander';
import { DEFAULT_LIMIT_FLAGS, LIMITING_FLAGS } from '../daemon/flags/limiting.js';
import { DATE_ORDERS } from '../replay/log/times.js';
import { addFlags, readFlags, repeated } from './options.js';

const FLAGS = {
  configFile: { ...LIMITING_FLAGS.configFile, help: 'the config to try' },
  maxRequests: DEFAULT_LIMIT_FLAGS.maxRequests,
  windowMillis: DEFAULT_LIMIT_FLAGS.windowMillis,
};

export function addReplayCommand(program: Command, env: NodeJS.ProcessEnv): void {
  const command = program
    .command('replay')
    .description('show what a config would have done to the traffic in a log')
    .argument('[logs...]', 'combined logs, JSON lines or CSV, gzipped or not; - or none for standard input');
  addFlags(command.optionsGroup('What to try:'), FLAGS)
    .option('--limits <rates>', 'limits for every key, such as 10/s,1000/h, in place of a config', repeated)
    .option('--against <file>', 'another config to compare with')
    .optionsGroup('Reading the log:')
    .option(
      '--key <template>',
      "the key, such as 'user:{user}'; repeat it for several (default: 'ip:{ip}')",
      repeated,
    )
    .option('--trusted-proxies <list>', 'the proxies whose X-Forwarded-For is believed', repeated)
    .option('--cost <field>', "the field that holds a request's cost")
    .option('--units <name=field>', 'the field that holds a unit, such as tokens=total_tokens', repeated)
    .option('--time <field>', 'the field that holds the time')
    .option('--time-zone <zone>', 'the zone of times that give none (default: UTC)')
    .addOption(new Option('--date-order <order>', 'how to read 01/02/2024').choices(DATE_ORDERS))
    .option('--encoding <name>', 'the encoding of a file that is not Unicode, such as shift_jis')
    .optionsGroup('Output:')
    .option('--json', 'print the report as JSON')
    .option('--svg <file>', 'draw the requests and refusals over time')
    .option('--top <number>', 'how many keys to list (default: 10)')
    .action(async (logs: string[], options) => {
      const flags = readFlags(FLAGS, command.optsWithGlobals(), env);
      await (await import('./replay.js')).replayCommand(logs, flags, options);
    });
}
