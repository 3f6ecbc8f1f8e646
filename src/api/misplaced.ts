import { z } from 'zod';
import { invalidArgument } from '../base/failure.js';
import { fieldNamed, isObject, suggestion } from '../config/conform.js';
import { describePath, validate } from '../config/validate.js';
import type { Caller } from './access.js';
import type { Amend } from './input.js';
import type { Route } from './route.js';

// No input is ignored in silence. A strict route refuses what it does not read. The others have callers that already
// send such things, so they use what they can, and warn.

export const WARNING_HEADER = 'Weir-Warning';
const MAX_WARNINGS = 3;
/** Longer than the `{}` that many clients send when they have nothing to say. */
const MIN_BODY_BYTES = 3;

export const UNREAD_BODY = 'This route reads no body; put its parameters in the query.';

/** The warnings as the value of a header, which takes printable ASCII only. */
export function warningText(warnings: readonly string[]): string {
  return warnings
    .slice(0, MAX_WARNINGS)
    .join(' ')
    .replace(/[^ -~]/g, '?');
}

/** The fields at the top of a body or a query; for a list, those of its items. */
function shapeOf(schema: z.core.$ZodType | undefined): z.ZodObject['shape'] {
  if (schema instanceof z.ZodPipe)
    return shapeOf(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  if (schema instanceof z.ZodArray) return shapeOf(schema.element);
  return schema instanceof z.ZodObject ? schema.shape : {};
}

/** A sentence about a query parameter that is none of `known`. */
export function unknownParameter(name: string, known: readonly string[]): string {
  const sentence = `${describePath([name])} is not a known query parameter${suggestion(name, known)}`;
  return sentence.endsWith('?') ? sentence : `${sentence}.`;
}

/** For a route that reads no body. */
export function hasUnreadBody(caller: Pick<Caller, 'header'>): boolean {
  return (
    Number(caller.header('content-length')) >= MIN_BODY_BYTES ||
    caller.header('transfer-encoding') !== undefined
  );
}

/** Puts the body's fields that came in the query into the body, unless it has them itself or they are not valid. */
function amender(route: Route, moved: ReadonlyMap<string, string>, warnings: string[]): Amend {
  const shape = shapeOf(route.body);
  return (body) => {
    for (const [field, text] of moved) {
      const usable =
        isObject(body) &&
        Object.getPrototypeOf(body) === Object.prototype &&
        !Object.keys(body).some((name) => fieldNamed(name, [field])) &&
        !route.path.split('/').includes(`:${field}`) &&
        validate(shape[field], text).errors === undefined;
      if (usable) body[field] = text;
      warnings.push(
        `${field} belongs in the JSON body; the one in the query was ${usable ? 'used' : 'ignored'}.`,
      );
    }
    return body;
  };
}

/** Sorts a query into the parameters that the route reads and the fields of its body, and warns of the rest. */
export function sortInput(
  route: Route,
  query: string,
  caller: Caller,
  warnings: string[],
): { given: Record<string, string>; amend?: Amend } {
  const complain = (sentence: string): void => {
    if (route.strict) throw invalidArgument(sentence);
    warnings.push(sentence);
  };
  const given: Record<string, string> = {};
  // A health check has no input to misplace, and probes add parameters of their own.
  if (route.access === 'open' && route.query === undefined) return { given };
  if (route.body === undefined && hasUnreadBody(caller)) complain(UNREAD_BODY);
  if (query === '') return { given };

  const parameters = Object.keys(shapeOf(route.query));
  const fields = Object.keys(shapeOf(route.body));
  const headers = Object.keys(route.headers ?? {});
  const moved = new Map<string, string>();
  const seen = new Set<string>();
  for (const [name, text] of new URLSearchParams(query)) {
    const parameter = fieldNamed(name, parameters);
    const field = parameter === undefined ? fieldNamed(name, fields) : undefined;
    const known = parameter ?? field;
    if (known !== undefined && seen.has(known))
      complain(`${known} is given twice in the query; give it once.`);
    else if (parameter !== undefined) given[name] = text;
    else if (field !== undefined && route.strict)
      complain(`${field} belongs in the JSON body, not in the query.`);
    else if (field !== undefined) moved.set(field, text);
    else if (warnings.length < MAX_WARNINGS) {
      const header = fieldNamed(name, headers) ?? fieldNamed(`x-${name}`, headers);
      complain(
        header
          ? `${header} is a header, not a query parameter.`
          : unknownParameter(name, [...parameters, ...fields]),
      );
    }
    if (known !== undefined) seen.add(known);
  }
  return { given, amend: moved.size > 0 ? amender(route, moved, warnings) : undefined };
}
