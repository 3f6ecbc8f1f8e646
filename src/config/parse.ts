import type { z } from 'zod';
import { Failure } from '../base/failure.js';
import type { LimitDefinition } from '../limits/definition.js';
import { decodeText } from './decode.js';
import { parseDocument } from './document.js';
import { definitionsSchema } from './limit-definitions.js';
import { doubtsAboutTemplates } from './resource-templates.js';
import { doubtsAbout } from './rule-doubts.js';
import { type Config, configSchema } from './schema.js';
import { describePath, GIVEN_TWICE, type Problem, validate } from './validate.js';

const MAX_REPORTED = 20;

export interface Parsed<T> {
  readonly value: T;
  /** Each begins `file:line: field`. */
  readonly warnings: string[];
}

/** Reads the bytes of the file called `name`, or throws a `Failure` with a line for each fault. */
export type Parser<T> = (bytes: Buffer, name: string) => Promise<Parsed<T>>;

function parserFor<S extends z.ZodType>(
  schema: S,
  doubts?: (value: z.output<S>) => Problem[],
): Parser<z.output<S>> {
  return async (bytes, name) => {
    const document = await parseDocument(decodeText(bytes, name), name);
    // A file that is being written in place is empty for a moment. That must not lift every limit.
    if (document.value === undefined || document.value === null) {
      throw new Failure(
        'invalid_argument',
        `${name}:1: the file is empty; write {} for no rules, or [] for no limits.`,
      );
    }
    const report = (problems: Problem[]): string[] => {
      const lines = problems.slice(0, MAX_REPORTED).map(({ path, message }) => {
        return `${name}:${document.lineOf(path)}: ${describePath(path) || 'the file'} ${message.replace(/[^?]$/, '$&.')}`;
      });
      return problems.length > MAX_REPORTED
        ? [...lines, `${name}: and ${problems.length - MAX_REPORTED} more.`]
        : lines;
    };
    const result = validate(schema, document.value);
    if (result.errors)
      throw new Failure('invalid_argument', report([...result.errors, ...result.warnings]).join('\n'));
    const repeats = document.repeated.map((path) => ({ path, message: GIVEN_TWICE }));
    return {
      value: result.value,
      warnings: report([...result.warnings, ...repeats, ...(doubts?.(result.value) ?? [])]),
    };
  };
}

export const parseConfig: Parser<Config> = parserFor(configSchema, (config) => [
  ...doubtsAbout(config.keys),
  ...doubtsAboutTemplates(config.resources),
]);

/** The bare list of `--default-limits-file`. */
export const parseDefaultLimits: Parser<LimitDefinition[]> = parserFor(definitionsSchema);
