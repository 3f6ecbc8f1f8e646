export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** Users' text goes in fields, never in the message. */
export type LogFields = Record<string, unknown>;

export type Log = Record<LogLevel, (message: string, fields?: LogFields) => void>;

/** A log that hands every line to one function. */
export function logTo(write: (level: LogLevel, message: string, fields?: LogFields) => void): Log {
  return {
    debug: (message, fields) => write('debug', message, fields),
    info: (message, fields) => write('info', message, fields),
    warn: (message, fields) => write('warn', message, fields),
    error: (message, fields) => write('error', message, fields),
  };
}
