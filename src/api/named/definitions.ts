import { Failure, quote } from '../../base/failure.js';
import { MAX_DEFINITIONS } from '../../config/limit-definitions.js';
import type { LimitDefinition } from '../../limits/definition.js';

/** Where the limits that are set through the API are kept. */
export interface DefinitionKeeper {
  /** What is in force. It is read on every check, so it answers from memory. */
  readonly kept: ReadonlyMap<string, LimitDefinition>;
  /** All or none. */
  set(definitions: readonly LimitDefinition[]): Promise<void>;
  remove(ids: readonly string[]): Promise<void>;
}

/** Keeps them for the life of the process. */
export class MemoryKeeper implements DefinitionKeeper {
  readonly kept = new Map<string, LimitDefinition>();

  async set(definitions: readonly LimitDefinition[]): Promise<void> {
    for (const definition of definitions) this.kept.set(definition.id, definition);
  }

  async remove(ids: readonly string[]): Promise<void> {
    for (const id of ids) this.kept.delete(id);
  }
}

/** Named limits by id. One set through the API stands over one from a file, which comes back when that is removed. */
export class Definitions {
  private fromFiles = new Map<string, LimitDefinition>();
  private readonly keeper: DefinitionKeeper;

  constructor(keeper: DefinitionKeeper) {
    this.keeper = keeper;
  }

  /** Later ones stand over earlier ones. */
  useFiles(definitions: readonly LimitDefinition[]): void {
    this.fromFiles = new Map(definitions.map((definition) => [definition.id, definition]));
  }

  get(id: string): LimitDefinition {
    const definition = this.keeper.kept.get(id) ?? this.fromFiles.get(id);
    if (definition !== undefined) return definition;
    throw new Failure(
      'not_found',
      `There is no limit ${quote(id)}; define it with POST /limit or in the config file.`,
    );
  }

  all(): LimitDefinition[] {
    return [...new Map([...this.fromFiles, ...this.keeper.kept]).values()];
  }

  async set(definitions: readonly LimitDefinition[]): Promise<void> {
    const { kept } = this.keeper;
    if (kept.size + definitions.filter(({ id }) => !kept.has(id)).length > MAX_DEFINITIONS) {
      throw new Failure(
        'conflict',
        `At most ${MAX_DEFINITIONS} limits can be set; remove some. One limit serves any number of keys.`,
      );
    }
    await this.keeper.set(definitions);
  }

  /** All or none. */
  async remove(ids: readonly string[]): Promise<void> {
    for (const { id } of ids.map((id) => this.get(id))) {
      if (!this.keeper.kept.has(id))
        throw new Failure('conflict', `The limit ${quote(id)} comes from a file; remove it there.`);
    }
    await this.keeper.remove(ids);
  }

  removeAll(): Promise<void> {
    return this.keeper.remove([...this.keeper.kept.keys()]);
  }
}
