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
const ITEM = / ?\{"key": ?"[ !#-[\]-\uffff]*"(?:, ?"cost": ?[1-9]\d{0,8})?\}(?:,|\]$)/y;
const QUOTE = '"'.charCodeAt(0);

/**
 * Reads a batch in its usual form, and leaves any other to `JSON.parse` and the schema. Those take longer than the
 * decisions do, and `JSON.parse` interns every short key in the old heap.
 */
export function scanItems(text: string): Items | undefined {
  if (text[0] !== '[' || !text.endsWith(']')) return undefined;
  const items: Items = [];
  // Captures would cost more than all the rest, so the pattern only checks, and the parts are found by their marks.
  for (let start = 1, end = 1; start < text.length; start = end) {
    ITEM.lastIndex = start;
    if (!ITEM.test(text) || items.length > MAX_BATCH_ITEMS) return undefined;
    end = ITEM.lastIndex;
    let keyStart = start + '{"key":"'.length;
    while (text.charCodeAt(keyStart - 1) !== QUOTE) keyStart++;
    // V8 would make a call for `push` here, and makes none for a store at the end.
    if (text.charCodeAt(end - 3) === QUOTE)
      items[items.length] = { key: text.slice(keyStart, end - 3), cost: undefined };
    else {
      const cost = Number(text.slice(text.lastIndexOf(':', end - 1) + 1, end - 2));
      items[items.length] = { key: text.slice(keyStart, text.indexOf('"', keyStart)), cost };
    }
  }
  return items;
}

export const itemsSchema = withShortcut(schema, scanItems);
