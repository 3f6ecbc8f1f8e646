import { z } from 'zod';
import { fold } from './conform.js';
import { keyRuleSchema, MAX_RULES } from './key-rules.js';
import { definitionsSchema } from './limit-definitions.js';
import { templatesSchema } from './resource-templates.js';

export const configSchema = z.object({
  $schema: z.string().optional(),
  keys: z
    .array(keyRuleSchema)
    .max(MAX_RULES, `must hold at most ${MAX_RULES} rules`)
    .default([])
    .describe('Rules for /rate. All that match a key apply, in order, over the flags.'),
  limits: definitionsSchema.default([]).describe('Named limits.'),
  resources: templatesSchema.default([]).describe('Templates for capacity leases.'),
});

/** Plain data: it is copied to every worker. */
export type Config = z.output<typeof configSchema>;

export const EMPTY_CONFIG: Config = configSchema.parse({});

let fieldNames: Set<string> | undefined;

function namesIn(part: unknown): string[] {
  if (typeof part !== 'object' || part === null) return [];
  const own = Object.keys((part as { properties?: object }).properties ?? {});
  return [...own, ...Object.values(part).flatMap(namesIn)];
}

/** Whether a name spells a field at any place in a config file. */
export function isConfigField(name: string): boolean {
  fieldNames ??= new Set(namesIn(configJsonSchema()).map(fold));
  return fieldNames.has(fold(name));
}

/** The JSON Schema for editors. It flags unknown fields, which the daemon only warns of. */
export function configJsonSchema(): object {
  const schema = z.toJSONSchema(configSchema, {
    io: 'input',
    target: 'draft-7',
    override: ({ jsonSchema }) => {
      if (jsonSchema.properties) jsonSchema.additionalProperties = false;
      // A plain string stands for a limit that has only a rate.
      const items = jsonSchema.items as typeof jsonSchema | undefined;
      if (items?.properties?.rate) jsonSchema.items = { anyOf: [{ type: 'string' }, items] };
    },
  });
  return { title: 'Weir configuration', ...schema };
}
