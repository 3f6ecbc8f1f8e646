import { stat, writeFile } from 'node:fs/promises';
import { invalidArgument, messageOf, quote } from '../base/failure.js';
import { printable, printableJson } from '../base/terminal.js';
import { keyRuleSchema } from '../config/key-rules.js';
import { parseConfig } from '../config/parse.js';
import { fileSource } from '../config/source.js';
import { validate } from '../config/validate.js';
import { isTimeZone } from '../limits/calendar.js';
import { MAX_KEYS_A_TAKE } from '../limits/take-all.js';
import { drawChart } from '../replay/chart.js';
import { STANDARD_INPUT } from '../replay/log/lines.js';
import { Logs } from '../replay/log/logs.js';
import type { ReadOptions } from '../replay/log/thread-protocol.js';
import type { DateOrder } from '../replay/log/times.js';
import { formatReport } from '../replay/print.js';
import { Progress } from '../replay/progress.js';
import { Replay } from '../replay/replay.js';
import type { Candidate } from '../replay/simulation.js';
import { listOption, ratesOption, wholeOption } from './values.js';

interface Flags {
  readonly configFile: string | undefined;
  readonly maxRequests: number;
  readonly windowMillis: number;
}

interface Options {
  limits?: string[];
  against?: string;
  key?: string[];
  trustedProxies?: string[];
  cost?: string;
  units?: string[];
  time?: string;
  timeZone?: string;
  dateOrder?: DateOrder;
  encoding?: string;
  json?: boolean;
  svg?: string;
  top?: string;
}

const warn = (warning: string): void => console.error(`weir: ${printable(warning)}`);

async function fromFile(name: string, flags: Flags): Promise<Candidate> {
  const { value, warnings } = await parseConfig(await fileSource(name).read(), name);
  warnings.forEach(warn);
  return { name, rules: value.keys, defaults: { ...flags, maxRequestsInQueue: 0 } };
}

async function candidateOf(flags: Flags, limits: string[] | undefined): Promise<Candidate> {
  const defaults = { ...flags, maxRequestsInQueue: 0 };
  if (limits === undefined)
    return flags.configFile
      ? fromFile(flags.configFile, flags)
      : { name: 'The default limit', rules: [], defaults };
  if (flags.configFile)
    throw invalidArgument('Give --limits or a config file, not both; --against compares them.');
  const rates = ratesOption(limits);
  const rule = validate(keyRuleSchema, { match: '*', limits: rates });
  if (rule.errors) throw invalidArgument(`--limits ${rule.errors[0].message}.`);
  return { name: rates.join(', '), rules: [rule.value], defaults };
}

function checkLogs(logs: readonly string[]): readonly string[] {
  if (logs.length === 0 && process.stdin.isTTY)
    throw invalidArgument('Name a log to replay, or pipe one in.');
  const twice = logs.find((log, place) => logs.indexOf(log) < place);
  if (twice !== undefined)
    throw invalidArgument(`${twice} is named twice, so its requests would count twice.`);
  return logs.length > 0 ? logs : [STANDARD_INPUT];
}

function readOptions(options: Options): ReadOptions {
  const { key: keys = [], trustedProxies, cost, units, time, timeZone, dateOrder, encoding } = options;
  if (keys.length > MAX_KEYS_A_TAKE)
    throw invalidArgument(`--key may be given ${MAX_KEYS_A_TAKE} times at the most.`);
  if (timeZone !== undefined && !isTimeZone(timeZone))
    throw invalidArgument(
      `--time-zone must be a zone such as Europe/Berlin or +08:00, not ${quote(timeZone)}.`,
    );
  try {
    new TextDecoder(encoding);
  } catch {
    throw invalidArgument(
      `--encoding must be a name such as windows-1251 or shift_jis, not ${quote(encoding)}.`,
    );
  }
  const fields = listOption(units).map((text) => {
    const [unit, field = unit] = text.split(/=(.*)/s);
    return [unit.trim(), field];
  });
  return {
    keys,
    trustedProxies: listOption(trustedProxies),
    cost,
    units: Object.fromEntries(fields),
    time,
    timeZone,
    dateOrder,
    encoding,
  };
}

/** NaN if one of them is a pipe. */
async function totalBytes(logs: readonly string[]): Promise<number> {
  const files = await Promise.all(logs.map((log) => stat(log).catch(() => undefined)));
  return files.reduce((sum, file) => sum + (file?.isFile() ? file.size : Number.NaN), 0);
}

export async function replayCommand(paths: readonly string[], flags: Flags, options: Options): Promise<void> {
  const { limits, against, json, svg, top = '10' } = options;
  const listed = wholeOption('--top', top, 1, 1000);
  if (svg !== undefined && !/\.svg$/i.test(svg) && (await stat(svg).catch(() => undefined))?.isFile())
    throw invalidArgument(`--svg would overwrite ${svg}; give it a name that ends in .svg.`);
  const logs = new Logs(checkLogs(paths), readOptions(options));
  const replay = new Replay(
    await candidateOf(flags, limits),
    against === undefined ? undefined : await fromFile(against, flags),
  );
  const size = await totalBytes(paths);
  const progress = new Progress(process.stderr, () => ({
    ...replay.position(),
    share: size > 0 ? Math.min(1, logs.bytesRead / size) : undefined,
  }));
  const leftovers = await logs.read((request) => replay.add(request)).finally(() => progress.stop());

  const report = replay.report(listed, leftovers);
  console.log(json ? printableJson(report, 2) : formatReport(report));
  report.warnings.forEach(warn);
  if (svg === undefined) return;
  await writeFile(svg, drawChart(report)).catch((error) => {
    throw invalidArgument(`--svg: ${svg} cannot be written (${messageOf(error)}).`);
  });
}
