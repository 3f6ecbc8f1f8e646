import { z } from 'zod';
import { invalidArgument } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import type { RouteRequest } from '../route.js';

export const keyQuerySchema = z.object({
  key: z
    .string()
    .optional()
    .describe('The key, where the path has - in its place: for proxies that rewrite paths.'),
});

/** The key of a route that has one in its path. */
export function keyIn({
  params,
  query,
}: Pick<RouteRequest<{ key?: string }, unknown>, 'params' | 'query'>): string {
  if (params.key === '-') return checkedKey(query.key ?? params.key);
  const key = checkedKey(params.key);
  if (query.key !== undefined && query.key.trim() !== key)
    throw invalidArgument('The path and ?key= name different keys; write - in the path, or leave ?key= out.');
  return key;
}
