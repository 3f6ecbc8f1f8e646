import { create, toBinary } from '@bufbuild/protobuf';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { checkedBody } from '../../src/api/input.js';
import { readJson } from '../../src/api/json.js';
import { decodeMessage } from '../../src/api/message.js';
import { atOnce } from '../../src/base/steps.js';
import { byName } from '../../src/config/by-name.js';
import { MAX_PROBLEMS } from '../../src/config/conform.js';
import { Large } from '../../src/config/large-values.js';
import { validate, whole } from '../../src/config/validate.js';
import { GetServerCapacityRequestSchema } from '../../src/generated/doorman/doorman_pb.js';

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: 300 * Number(process.env.FUZZ_SCALE ?? 1) };

function inParts(value) {
  if (!(value instanceof Large)) return value;
  const entries = [...value.entries()].map(([name, item]) => [name, inParts(item)]);
  return value.isList ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

const outcome = (read) => {
  try {
    return JSON.stringify(read());
  } catch {
    return 'refused';
  }
};

test('a body that is read in parts is what JSON.parse makes of it, damaged or not', () => {
  // Long strings and runs of spaces make lists and objects large at every depth.
  const scalar = fc.constantFrom(
    '0',
    'null',
    '"],\\"{\\\\"',
    `"${'x'.repeat(9000)}"`,
    `1${' '.repeat(17_000)}`,
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      scalar,
      fc.array(tie('value'), { maxLength: 4 }).map((items) => `[${items}]`),
      fc
        .array(tie('value'), { maxLength: 4 })
        .map((items) => `{${items.map((item, i) => `"k${i}":${item}`)}}`),
    ),
  }));
  const damage = fc.option(
    fc.tuple(fc.nat(), fc.constantFrom('', ',', ',,', ']', '[', '}', '"', ':', '[],', ',]')),
    {
      freq: 2,
    },
  );
  fc.assert(
    fc.property(value, value, damage, (first, second, change) => {
      let text = `[${first},${second}]`;
      const marks = [...text.matchAll(/[[\]{},:]/g)];
      if (change) {
        const { index } = marks[change[0] % marks.length];
        text = (text.slice(0, index) + change[1] + text.slice(index + 1)).trim();
      }
      expect(outcome(() => inParts(atOnce(readJson(text)))) === outcome(() => JSON.parse(text))).toBe(true);
    }),
    RUNS,
  );
});

const schema = z
  .object({
    name: z.string().default('none'),
    items: z.array(z.object({ n: whole(0, 9), tags: z.array(z.string()).optional() })).max(2000),
    amounts: byName(whole(0, 9))
      .refine((pairs) => pairs.length !== 3001, 'must not be 3001')
      .optional(),
    either: z.union([z.string(), z.array(z.int())]).optional(),
  })
  .transform((fields) => ({ ...fields, count: fields.items.length }));
const list = (count, item) => Array.from({ length: count }, (_, i) => item(i));
const amounts = (count) => Object.fromEntries(list(count, (i) => [` a${i}`, i % 10]));

test("a large value gets the schema's defaults, transforms and refinements", async () => {
  const input = {
    items: list(2000, (i) => ({ n: i % 10, tags: list(i === 7 ? 9000 : 1, String) })),
    amounts: amounts(3000),
    either: list(9000, Number),
  };
  const read = (value) => checkedBody(schema, Buffer.from(JSON.stringify(value)), 'refuse');
  expect(await read(input)).toEqual(schema.parse(input));
  expect(validate(schema, input)).toEqual({ value: schema.parse(input), warnings: [] });
  await expect(read({ items: [], Amounts: amounts(3001) })).rejects.toThrow('Amounts must not be 3001');
  await expect(read({ amounts: amounts(3000) })).rejects.toThrow('items is missing');
  await expect(read({ items: list(9000, () => ({ n: 1 })) })).rejects.toThrow(/^items .*2000/);
});

test('a value with faults without end, or a cycle, gets a bounded report', () => {
  const { errors, warnings } = validate(schema, { items: list(2000, () => ({ N: 10, m: 1 })) });
  expect([errors.length, warnings.length, errors[3].path]).toEqual([
    MAX_PROBLEMS,
    MAX_PROBLEMS,
    ['items', 3, 'N'],
  ]);
  const cycle = [];
  cycle.push(cycle);
  expect(validate(schema, { items: [], name: cycle }).errors[0].message).toMatch(/^must be text, not \[\[\[/);
});

test('the largest lease call is decoded in parts to the same message', async () => {
  const wants = list(64, (priority) => ({ priority: BigInt(priority), numClients: 1n, wants: 2 }));
  const has = { expiryTime: 1n, refreshInterval: 1n, capacity: 1 };
  const resource = list(1000, (i) => ({ resourceId: `r${i}`, has, wants }));
  const bytes = toBinary(
    GetServerCapacityRequestSchema,
    create(GetServerCapacityRequestSchema, { serverId: 's', resource }),
  );
  const decoded = await decodeMessage(GetServerCapacityRequestSchema, bytes);
  expect(Buffer.compare(toBinary(GetServerCapacityRequestSchema, decoded), bytes)).toBe(0);
});
