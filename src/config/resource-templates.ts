import { z } from 'zod';
import { quote } from '../base/failure.js';
import { KINDS, MAX_AMOUNT, PARAMETERS, type ParameterName, parameterOf } from '../leases/algorithm.js';
import type { Problem } from './conform.js';
import { isWellFormedGlob } from './glob.js';
import { whole } from './validate.js';

const MAX_TEMPLATES = 10_000;
const MAX_SECONDS = 366 * 24 * 3600;

const isParameter = (name: string): name is ParameterName => Object.hasOwn(PARAMETERS, name);

const parameterSchema = z
  .object({
    name: z
      .string()
      .trim()
      .max(256)
      .describe(`One of ${Object.keys(PARAMETERS).join(', ')}.`),
    value: z
      .union([z.string().trim().max(256), z.number(), z.boolean()], { error: 'must be a number or a word' })
      .transform(String)
      .optional(),
  })
  .superRefine(({ name, value = '' }, context) => {
    if (!isParameter(name) || PARAMETERS[name].parse(value) !== undefined) return;
    const message = `must be ${PARAMETERS[name].wanted} for ${name}, not ${quote(value)}`;
    context.addIssue({ code: 'custom', path: ['value'], message });
  });

const kindError = `must be one of ${KINDS.join(', ')}`;

export const algorithmSchema = z
  .object({
    kind: z
      .union(
        [
          z.enum(KINDS),
          z
            .int()
            .min(0, kindError)
            .max(KINDS.length - 1, kindError),
        ],
        { error: kindError },
      )
      .transform((kind) => (typeof kind === 'number' ? KINDS[kind] : kind)),
    lease_length: whole(1, MAX_SECONDS).describe('Seconds for which a lease holds.'),
    refresh_interval: whole(1, MAX_SECONDS).describe('Seconds after which a client asks again.'),
    learning_mode_duration: whole(0, MAX_SECONDS)
      .optional()
      .describe('Seconds for which a new owner only renews leases; by default lease_length.'),
    parameters: z.array(parameterSchema).max(64, 'must hold at most 64 parameters').default([]),
  })
  .refine(({ lease_length, refresh_interval }) => refresh_interval <= lease_length, {
    path: ['refresh_interval'],
    error: 'must be no longer than lease_length',
  });

const amountError = `must be a number from 0 to ${MAX_AMOUNT}`;

const templateSchema = z.object({
  identifier_glob: z
    .string()
    .trim()
    .min(1, 'is empty; give a name or a glob')
    .max(1024, 'must be at most 1024 characters')
    .refine(
      isWellFormedGlob,
      'is a malformed glob; write a class like [a-z], and a literal [ or \\ with a \\ before it',
    )
    .describe('A resource id, or a glob in which * and ? stop at /. A lone * catches all the rest.'),
  capacity: z.number().min(0, amountError).max(MAX_AMOUNT, amountError),
  safe_capacity: z
    .number()
    .refine((value) => value >= 0 || value === -1, 'must be 0 or more, or -1 for no limit')
    .optional()
    .describe(
      'What a client uses once its lease has run out; -1 is no limit. By default capacity ÷ clients.',
    ),
  description: z.string().max(4096, 'must be at most 4096 characters').optional(),
  algorithm: algorithmSchema,
});

export type ResourceTemplate = z.output<typeof templateSchema>;

/** The `resources` of Doorman's config file. */
export const templatesSchema = z
  .array(templateSchema)
  .max(MAX_TEMPLATES, `must hold at most ${MAX_TEMPLATES} templates`);

/** Templates that are valid but cannot do what their author meant. */
export function doubtsAboutTemplates(templates: readonly ResourceTemplate[]): Problem[] {
  const seen = new Set<string>();
  const doubts: Problem[] = [];
  templates.forEach(({ identifier_glob: glob, algorithm }, index) => {
    const doubt = (message: string, ...path: (string | number)[]): void =>
      void doubts.push({ path: ['resources', index, ...path], message });
    if (seen.has(glob)) doubt(`repeats ${quote(glob)}; the first one counts`, 'identifier_glob');
    seen.add(glob);
    algorithm.parameters.forEach(({ name }, at) => {
      const path = ['algorithm', 'parameters', at, 'name'];
      if (!isParameter(name))
        doubt(`is ignored; the parameters are ${Object.keys(PARAMETERS).join(', ')}`, ...path);
      else if (name.startsWith('backoff_') && parameterOf(algorithm, 'backoff_factor') === undefined)
        doubt('has no effect without backoff_factor', ...path);
    });
  });
  return doubts;
}
