import { z } from 'zod';
import { whole } from '../../config/validate.js';
import { withShortcut } from '../input.js';
import { keysSchema, unitsSchema } from '../keys/schemas.js';

export const MAX_BATCH_ITEMS = 10_000;

const schema = z.array(
  z.object({
    key: z.string().optional(),
    keys: keysSchema.optional().describe('In place of key: take from all of these or from none.'),
    units: unitsSchema(Number.MAX_SAFE_INTEGER).optional(),
    cost: whole(1, Number.MAX_SAFE_INTEGER).optional(),
    peek: z.boolean().optional().describe('Answer without taking.'),
  }),
);

export type Items = z.output<typeof schema>;

/** One item as programs write it, with no escape in its key, and the comma or the closing bracket after it. */
const ITEM = / ?\{"key": ?"([ !#-[\]-\uffff]*)"(?:, ?"cost": ?([1-9]\d{0,8}))?\}(?:,|\]$)/y;

/**
 * Reads a batch in its usual form, and leaves any other to `JSON.parse` and the schema. Those take longer than the
 * decisions do, and `JSON.parse` interns every short key in the old heap.
 */
export function scanItems(text: string): Items | undefined {
  if (text[0] !== '[' || !text.endsWith(']')) return undefined;
  const items: Items = [];
  for (ITEM.lastIndex = 1; ITEM.lastIndex < text.length; ) {
    const match = ITEM.exec(text);
    if (match === null || items.length > MAX_BATCH_ITEMS) return undefined;
    items.push({ key: match[1], cost: match[2] === undefined ? undefined : Number(match[2]) });
  }
  return items;
}

export const itemsSchema = withShortcut(schema, scanItems);
