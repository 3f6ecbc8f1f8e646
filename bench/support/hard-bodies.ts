// Huge, deep and many-fault input for every route and gRPC method, made from the API's own descriptions, so that a
// new route is covered without a word here. The tests use it too.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface HardBody {
  readonly name: string;
  make(): Buffer;
}

export interface Target {
  readonly method: string;
  readonly path: string;
  readonly grpc: boolean;
  readonly bodies: readonly HardBody[];
}

interface Schema {
  $ref?: string;
  type?: string;
  enum?: unknown[];
  minimum?: number;
  maxItems?: number;
  anyOf?: Schema[];
  items?: Schema;
  required?: string[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
}

export interface ApiDocument {
  paths: Record<string, Record<string, { requestBody?: { content: Record<string, { schema: Schema }> } }>>;
  components: { schemas: Record<string, Schema> };
}

/** The most items that any list of objects may have. */
const LONGEST_LIST = 10_000;

/** Just under the most items that all the lists of a body may have. */
const ITEMS_IN_BOUND = 199_000;

/** Fillings are kept, as most routes need the same ones. */
const fillings = new Map<string, string>();

/** As many items as fit in `bytes`, between commas. */
function many(bytes: number, item: (name: string) => string, most = Infinity): string {
  const key = `${bytes} ${most} ${item('#')}`;
  const known = fillings.get(key);
  if (known !== undefined) return known;
  const items: string[] = [];
  for (let length = 0; items.length < most; ) {
    const text = item(items.length.toString(36));
    length += text.length + 1;
    if (length > bytes) break;
    items.push(text);
  }
  return fillings.set(key, items.join()).get(key) as string;
}

/** Bodies of about `size` bytes that are hard at one place each, for every place in the schema. */
function jsonBodies(root: Schema, { components }: ApiDocument, size: number): HardBody[] {
  const resolve = (schema: Schema): Schema =>
    schema.$ref ? components.schemas[schema.$ref.replace(/.*\//, '')] : schema;
  const requiredOf = ({ required = [], properties = {} }: Schema, name: string, but?: string): string[] =>
    required.filter((field) => field !== but).map((field) => `"${field}":${valid(properties[field], name)}`);
  const valid = (given: Schema, name: string): string => {
    const schema = resolve(given);
    if (schema.anyOf) return valid(schema.anyOf[0], name);
    if (schema.enum) return JSON.stringify(schema.enum[0]);
    if (schema.type === 'string') return `"${name}"`;
    if (schema.type === 'array') return `[${valid(schema.items ?? {}, name)}]`;
    if (schema.type === 'object') return `{${requiredOf(schema, name)}}`;
    return schema.type === 'boolean' ? 'true' : String(Math.max(1, schema.minimum ?? 1));
  };

  const room = size - 1024;
  const bodies: HardBody[] = [];
  const visit = (given: Schema, place: string, around: (json: string) => string): void => {
    const schema = resolve(given);
    const add = (what: string, json: () => string): void =>
      void bodies.push({ name: `${what} at ${place}`, make: () => Buffer.from(around(json())) });
    const { items, properties, additionalProperties: values } = schema;
    for (const option of schema.anyOf ?? []) visit(option, place, around);
    if (schema.anyOf) return;
    if (place === '$' || items) add('zeros', () => `[${'0,'.repeat(room / 2)}0]`);
    if (place === '$') {
      add('deep lists', () => '['.repeat(room / 2) + ']'.repeat(room / 2));
      add('deep objects', () => `${'{"a":'.repeat(room / 6)}0${'}'.repeat(room / 6)}`);
      add('empty objects', () => `[${'{},'.repeat(room / 3)}{}]`);
    }
    if (items) {
      add('zeros up to the bound', () => `[${'0,'.repeat(Math.min(room / 2, ITEMS_IN_BOUND))}0]`);
      add('valid items', () => `[${many(room, (name) => valid(items, name))}]`);
      const most = Math.min(schema.maxItems ?? LONGEST_LIST, LONGEST_LIST);
      add(`${most} valid items`, () => `[${many(room, (name) => valid(items, name), most)}]`);
      // Which of an item's optional fields it needs, the description does not say.
      const fields = Object.entries(resolve(items).properties ?? {});
      for (const some of fields.length > 0 ? [fields.slice(0, 1), fields] : []) {
        const item = (name: string): string =>
          `{${some.map(([field, inner]) => `"${field}":${valid(inner, name)}`)}}`;
        add(`valid items of ${some.length} fields`, () => `[${many(room, item, most)}]`);
      }
      visit(items, `${place}[]`, (json) => around(`[${json}]`));
    } else if (properties) {
      add('unknown fields', () => `{${many(room, (name) => `"_${name}":0`)}}`);
      for (const [field, inner] of Object.entries(properties)) {
        const others = requiredOf(schema, 'a', field);
        visit(inner, `${place}.${field}`, (json) => around(`{${[...others, `"${field}":${json}`]}}`));
      }
    } else if (typeof values === 'object') {
      add('valid entries', () => `{${many(room, (name) => `"${name}":${valid(values, 'a')}`)}}`);
      add('bad entries', () => `{${many(room, (name) => `"${name}":-0.5`)}}`);
      visit(values, `${place}.*`, (json) => around(`{"a":${json}}`));
    } else add('long text', () => `"${'1_'.repeat(room / 2)}"`);
  };
  visit(root, '$', (json) => json);
  return bodies;
}

/** Envoy's `/json` takes no more than this, and its description does not go into the descriptors. */
const ENVOY_JSON_BYTES = 256 * 1024;

function envoyBodies(size: number): HardBody[] {
  const room = size - 1024;
  const entry = (name: string): string => `{"key":"a","value":"${name}"}`;
  const descriptors: Record<string, () => string> = {
    '1024 descriptors': () => many(room, (name) => `{"entries":[${entry(name.padEnd(200, 'v'))}]}`, 1024),
    'unknown fields up to the bound': () => `{${many(room, (name) => `"_${name}":0`, 11_900)}}`,
    'many entries': () => `{"entries":[${many(room, entry, 4900)}]}`,
  };
  return Object.entries(descriptors).map(([name, list]) => ({
    name: `${name} in a valid list`,
    make: () => Buffer.from(`{"domain":"a","descriptors":[${list()}]}`),
  }));
}

export function httpTargets(document: ApiDocument, size: number): Target[] {
  return Object.entries(document.paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, { requestBody }]) => {
      if (requestBody === undefined || (path === '/json' && method !== 'post')) return [];
      const { schema } = requestBody.content['application/json'];
      const small = Math.min(size, ENVOY_JSON_BYTES);
      const bodies =
        path === '/json'
          ? [...jsonBodies(schema, document, small), ...envoyBodies(small)]
          : jsonBodies(schema, document, size);
      return { method: method.toUpperCase(), path: path.replace(/\{\w+\}/g, 'a'), grpc: false, bodies };
    }),
  );
}

/** A length-delimited Protobuf field, in Latin-1. */
function field(number: number, content: string): string {
  let length = '';
  let left = content.length;
  for (; left > 127; left >>= 7) length += String.fromCharCode((left & 127) | 128);
  return String.fromCharCode(number * 8 + 2) + length + String.fromCharCode(left) + content;
}

function grpcBodies(size: number): HardBody[] {
  const room = size - 1024;
  const repeated = (part: (name: string) => string, most = Infinity): string => {
    const parts: string[] = [];
    for (let length = 0; length < room - 64 && parts.length < most; )
      length += parts[parts.push(part(parts.length.toString(36))) - 1].length;
    return parts.join('');
  };
  const messages: Record<string, () => string> = {
    'deep groups': () => '\x7b'.repeat(room / 2) + '\x7c'.repeat(room / 2),
    'unknown fields': () => '\x78\x00'.repeat(room / 2),
    '1024 items of a pair in field 2': () =>
      field(1, 'a') +
      repeated((name) => field(2, field(1, field(1, 'a') + field(2, name.padEnd(4000, 'v')))), 1024),
  };
  for (const number of [1, 2, 3]) {
    const named = (name: string): string => field(number, `${field(1, name)}\x10\x01`);
    // The first field is most often a name, without which a call is refused early.
    const start = number === 1 ? '' : field(1, 'a');
    Object.assign(messages, {
      [`empty items in field ${number}`]: () => start + field(number, '').repeat(room / 2),
      [`names in field ${number}`]: () => start + repeated((name) => field(number, name)),
      [`names up to the bound in field ${number}`]: () =>
        start + repeated((name) => field(number, name.padEnd(18, 'n')), ITEMS_IN_BOUND),
      [`entries in field ${number}`]: () => start + repeated(named),
      [`${LONGEST_LIST} entries in field ${number}`]: () =>
        start + repeated((name) => field(number, `${field(1, name)}\x10\x01\x18\x01`), LONGEST_LIST),
      [`60000 entries in field ${number}`]: () => start + repeated(named, 60_000),
      [`one huge item in field ${number}`]: () =>
        start + field(number, field(2, field(1, '').repeat(room / 2))),
      [`long text in field ${number}`]: () => start + field(number, field(1, 'a'.repeat(room))),
    });
  }
  return Object.entries(messages).map(([name, message]) => {
    let framed: Buffer | undefined;
    const make = (): Buffer => {
      framed ??= Buffer.from(`\0\0\0\0\0${message()}`, 'latin1');
      framed.writeUInt32BE(framed.length - 5, 1);
      return framed;
    };
    return { name, make };
  });
}

/** Every unary method of the schemas in a folder. Weir calls some of them, and does not serve those. */
export function grpcTargets(folder: string, size: number): Target[] {
  const bodies = grpcBodies(size);
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.proto'),
  );
  return files.flatMap((name) => {
    const text = readFileSync(join(folder, name), 'utf8');
    const prefix = /^package ([\w.]+);/m.exec(text)?.[1];
    return [...text.matchAll(/^service (\w+) \{(.*?)^\}/gms)].flatMap(([, service, methods]) =>
      [...methods.matchAll(/^\s*rpc (\w+)/gm)].map(([, method]) => ({
        method: 'POST',
        path: `/${prefix}.${service}/${method}`,
        grpc: true,
        bodies,
      })),
    );
  });
}
