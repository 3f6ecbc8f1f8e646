import { z } from 'zod';

export type JsonSchema = z.core.JSONSchema.BaseSchema;

const PREFIX = '#/components/schemas/';

/** Always the schema's input side: that is what a caller sends, and also what a handler returns. */
export function jsonSchemaOf(schema: z.ZodType, closed = false): JsonSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, {
    io: 'input',
    override: ({ zodSchema, jsonSchema }) => {
      if (!(zodSchema instanceof z.ZodObject) || !jsonSchema.properties) return;
      if (closed) jsonSchema.additionalProperties ??= false;
      // Zod takes any field with a step before its check for optional, as the step might supply it.
      const required = Object.entries(zodSchema.shape).filter(
        ([, field]) => !z.safeParse(field, undefined).success,
      );
      if (required.length > 0) jsonSchema.required = required.map(([name]) => name);
    },
  });
  return rest;
}

/** The document's `components.schemas`, which a generator turns into named types. */
export class NamedSchemas {
  readonly byName: Record<string, JsonSchema> = {};
  private readonly names = new Map<z.ZodType, string>();

  /** A reference to the schema. It is named by its `meta({ id })`, or else after the first operation that uses it. */
  refer(schema: z.ZodType, otherwise: string, closed = false): JsonSchema {
    let name = this.names.get(schema);
    if (name === undefined) {
      name = schema.meta()?.id ?? otherwise;
      const text = JSON.stringify(jsonSchemaOf(schema, closed)).replaceAll('"#/$defs/', `"${PREFIX}`);
      const { $defs, ...own }: JsonSchema = JSON.parse(text);
      for (const [id, { id: _, ...part }] of Object.entries({ [name]: own, ...$defs }))
        this.byName[id] = part;
      this.names.set(schema, name);
    }
    return { $ref: PREFIX + name };
  }
}
