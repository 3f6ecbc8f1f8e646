import { z } from 'zod';
import { whole } from '../../config/validate.js';
import { checked } from '../input.js';

export const MAX_SERVICES = 100;

/** The id of a project, or the name of a service or a user. */
export const nameSchema = z
  .string()
  .trim()
  .regex(/^\P{Cc}{1,128}$/u, 'must be 1 to 128 characters, none of them a control character')
  .refine((text) => text.isWellFormed(), 'must be valid Unicode');

export const projectIdOf = ({ id }: Record<string, string>): string =>
  checked(nameSchema, id, 'The project id', 'refuse');

const isoTime = z.union([z.iso.date(), z.iso.datetime({ offset: true })]);

/** A time without a zone would depend on the machine's. */
export const timeSchema = z
  .string()
  .refine(
    (text) => isoTime.safeParse(text).success && Date.parse(text) >= 0,
    'must be a date such as 2026-01-31 or a time such as 2026-01-31T00:00:00Z, from 1970 on',
  );

export const cycleJsonSchema = z.object({
  start: z.string(),
  end: z.string().describe("The next cycle's start."),
});

export const usageJsonSchema = z.object({
  valid: z.int().describe('Units up to free_max.'),
  over: z.int().describe('Units beyond free_max.'),
  limited: z.int().describe('Units that were refused at over_max.'),
});

export const pageQuerySchema = z.object({
  after: nameSchema.optional().describe('The `next` of the page before.'),
  limit: whole(1, 1000).default(100),
});

export const nextSchema = z.string().nullable().describe('The `after` of the next page; null on the last.');

export const nothing = z.object({});

/** Its message does not repeat the text, which may be a secret given by mistake. */
export const keyIdSchema = z
  .string()
  .regex(/^[\w-]{1,32}$/, "must be a key's id, as the list shows it, and not its secret");

export const keyIdOf = ({ key }: Record<string, string>): string =>
  checked(keyIdSchema, key, 'The key', 'refuse');
