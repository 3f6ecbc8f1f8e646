import { z } from 'zod';
import type { CheckedKey } from '../../actors/checks/calls.js';
import { Failure, quote } from '../../base/failure.js';
import type { Steps } from '../../base/steps.js';
import { checkedKey } from '../../base/text.js';
import { byName, columnsByName } from '../../config/by-name.js';
import { definitionToJson, type LimitJson, MAX_DEFINITIONS } from '../../config/limit-definitions.js';
import { whole } from '../../config/validate.js';
import type { LimitDefinition } from '../../limits/definition.js';
import { inSlices } from '../body.js';
import type { Checker } from './checker.js';
import type { Definitions } from './definitions.js';
import type { States } from './states.js';

/** The most pairs of a key and a limit in one check. */
const MAX_CHECKED = 100;
/** As many limits as two files and the API can define. More ids could only repeat, for an answer of any size. */
const MAX_IDS = 3 * MAX_DEFINITIONS;

/** Its bound only ends the reading of a huge list. A check of over `MAX_CHECKED` limits is refused later, with 413. */
const idList = z.array(z.string()).max(MAX_IDS, `names too many limits; name at most ${MAX_CHECKED}`);

export const statesRequestSchema = byName(idList).describe('The ids of the limits to apply, by key.');

export const finishSchema = z.object({
  request_id: z
    .string()
    .trim()
    .min(1, 'is empty; give the id that the check returned')
    .max(128, 'is too long to be a request id'),
  resources: columnsByName(whole(0, Number.MAX_SAFE_INTEGER))
    .optional()
    .describe('Amounts used, by resource name.'),
});

type StatesRequest = z.output<typeof statesRequestSchema>;

function* asJson(limits: readonly LimitDefinition[]): Steps<LimitJson[]> {
  const all: LimitJson[] = [];
  for (const limit of limits) {
    all.push(definitionToJson(limit));
    yield;
  }
  return all;
}

/** The eight methods of named limits. HTTP and gRPC only translate to and from them. */
export class NamedLimits {
  /** How checks have ended. */
  readonly checks = { granted: 0, refused: 0, failed: 0 };
  private readonly definitions: Definitions;
  private readonly checker: Checker;

  constructor(definitions: Definitions, checker: Checker) {
    this.definitions = definitions;
    this.checker = checker;
  }

  async setLimits(limits: LimitDefinition[]): Promise<LimitJson[]> {
    await this.definitions.set(limits);
    return inSlices(0, asJson(limits));
  }

  getLimits(ids: readonly string[]): LimitJson[] {
    if (ids.length > MAX_IDS)
      throw new Failure('too_large', `The call names ${ids.length} limits; name at most ${MAX_IDS}.`);
    return ids.map((id) => definitionToJson(this.definitions.get(id.trim())));
  }

  getLimitsAll(): LimitJson[] {
    return this.definitions.all().map(definitionToJson);
  }

  removeLimits(ids: readonly string[]): Promise<void> {
    return this.definitions.remove(ids);
  }

  removeLimitsAll(): Promise<void> {
    return this.definitions.removeAll();
  }

  peekStates(request: StatesRequest): Promise<States> {
    return this.checker.peek(this.resolve(request));
  }

  async checkStates(request: StatesRequest, isGone: () => boolean): Promise<States> {
    try {
      const states = await this.checker.check(this.resolve(request), isGone);
      this.checks[states.allowed ? 'granted' : 'refused']++;
      return states;
    } catch (error) {
      this.checks.failed++;
      throw error;
    }
  }

  finishRequest({ request_id, resources }: z.output<typeof finishSchema>): Promise<void> {
    return this.checker.finish(request_id, resources ?? { names: [], values: [] });
  }

  /** A key or an id that is named twice counts once. */
  private resolve(request: StatesRequest): CheckedKey[] {
    const pairs = request.reduce((sum, [, ids]) => sum + ids.length, 0);
    if (pairs > MAX_CHECKED)
      throw new Failure('too_large', `The check names ${pairs} limits; name at most ${MAX_CHECKED}.`);
    if (request.length === 0)
      throw new Failure('invalid_argument', 'The check names no key; send {"key": ["limit-id"]}.');
    // A malformed request is told so before any id is looked up.
    const names = request.map(([name, ids]) => {
      const key = checkedKey(name, 'A key');
      if (ids.length === 0)
        throw new Failure('invalid_argument', `The key ${quote(key)} names no limit; give at least one id.`);
      return key;
    });
    // A check is short, so searching lists is quicker than making sets.
    const keys: CheckedKey[] = [];
    for (let place = 0; place < names.length; place++) {
      const key = names[place];
      const earlier = keys.find((checked) => checked.key === key);
      const limits = earlier?.limits ?? [];
      if (earlier === undefined) keys.push({ key, limits });
      for (const id of request[place][1]) {
        const limit = this.definitions.get(id.trim());
        if (!limits.includes(limit)) limits.push(limit);
      }
    }
    return keys;
  }
}
