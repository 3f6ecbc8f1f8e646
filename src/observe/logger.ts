import type { Writable } from 'node:stream';
import { pino } from 'pino';
import { type Log, type LogFields, type LogLevel, logTo } from '../base/log.js';

export const LOG_FORMATS = ['json', 'text', 'system-default'] as const;

export interface LoggerSettings {
  readonly logFormat: (typeof LOG_FORMATS)[number];
  readonly logLevel: LogLevel;
  readonly logIncludesSource: boolean;
}

/** Lines are dropped while this much is waiting for a reader that has stalled. Decisions never wait for the log. */
const MAX_UNREAD_BYTES = 4 * 1024 * 1024;

/** `key=value`, with the value quoted unless it is one plain word. */
function pairs(fields: LogFields): string {
  return Object.entries(fields)
    .map(([name, value]) => {
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      return `${name}=${/^[\w\-.,:/@+%]+$/.test(text) ? text : JSON.stringify(text)}`;
    })
    .join(' ');
}

const FORMATS: Record<LoggerSettings['logFormat'], (json: string) => string> = {
  json: (json) => json,
  text(json) {
    const { time, level, message, ...fields } = JSON.parse(json);
    return `${pairs({ time, level, message, ...fields })}\n`;
  },
  'system-default'(json) {
    const { time, level, message, ...fields } = JSON.parse(json);
    return `${`${time.slice(0, 19).replace('T', ' ').replaceAll('-', '/')} ${level} ${message} ${pairs(fields)}`.trim()}\n`;
  },
};

/** The file and line that called the log. */
function sourceOfCall(): string | undefined {
  const frames = new Error().stack?.split('\n').slice(1) ?? [];
  const caller = frames.find((frame) => !/[/\\](logger|log)\.[jt]s:/.test(frame));
  return /.*[/\\](?:dist|src)[/\\](.+:\d+):\d+/.exec(caller ?? '')?.[1];
}

export interface Logger extends Log {
  /** Lines lost to a reader that did not keep up. */
  readonly dropped: () => number;
}

export function createLogger(settings: LoggerSettings, output: Writable = process.stdout): Logger {
  const format = FORMATS[settings.logFormat];
  const logger = pino(
    {
      level: settings.logLevel,
      base: null,
      messageKey: 'message',
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label.toUpperCase() }) },
    },
    { write: (json) => output.write(format(json)) },
  );
  let dropped = 0;
  let reported = 0;
  // A reader that goes away must not take the daemon with it.
  output.on('error', () => {});

  const log = logTo((level, message, fields) => {
    if (!logger.isLevelEnabled(level)) return;
    if (output.writableLength > MAX_UNREAD_BYTES || output.destroyed) {
      dropped++;
      return;
    }
    if (dropped > reported)
      logger.error({ lines: dropped - reported }, 'Log lines were dropped; their reader is too slow');
    reported = dropped;
    logger[level]({ source: settings.logIncludesSource ? sourceOfCall() : undefined, ...fields }, message);
  });
  return { ...log, dropped: () => dropped };
}
