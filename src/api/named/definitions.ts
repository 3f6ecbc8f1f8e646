import { Failure, quote } from '../../base/failure.js';
import { MAX_DEFINITIONS } from '../../config/limit-definitions.js';
import type { LimitDefinition } from '../../limits/definition.js';
import type { StoredDefinitions } from './stored-definitions.js';

/** Named limits by id. One set through the API stands over one from a file, which comes back when that is removed. */
export class Definitions {
  private fromFiles = new Map<string, LimitDefinition>();
  private readonly stored: StoredDefinitions;
  private readonly requireShared: () => void;

  /** `requireShared` throws if what is stored here would not reach every instance. */
  constructor(stored: StoredDefinitions, requireShared: () => void) {
    this.stored = stored;
    this.requireShared = requireShared;
  }

  /** Later ones stand over earlier ones. */
  useFiles(definitions: readonly LimitDefinition[]): void {
    this.fromFiles = new Map(definitions.map((definition) => [definition.id, definition]));
  }

  get(id: string): LimitDefinition {
    const definition = this.stored.kept.get(id) ?? this.fromFiles.get(id);
    if (definition instanceof Failure) throw definition;
    if (definition !== undefined) return definition;
    throw this.stored.unread ?? noLimit(id);
  }

  all(): LimitDefinition[] {
    if (this.stored.unread) throw this.stored.unread;
    return this.known();
  }

  /** Until the store has been read, only those from files. */
  known(): LimitDefinition[] {
    const byId = new Map([...this.fromFiles, ...this.stored.kept]);
    return [...byId.values()].flatMap((definition) => (definition instanceof Failure ? [] : definition));
  }

  /** All or none. */
  async set(definitions: readonly LimitDefinition[]): Promise<void> {
    this.requireShared();
    await this.stored.change((kept) => {
      for (const definition of definitions) kept.set(definition.id, definition);
      if (kept.size <= MAX_DEFINITIONS) return;
      throw new Failure(
        'conflict',
        `At most ${MAX_DEFINITIONS} limits can be set; remove some. One limit serves any number of keys.`,
      );
    });
  }

  /** All or none. */
  remove(ids: readonly string[]): Promise<void> {
    return this.stored.change((kept) => {
      const removed = new Set<string>();
      for (const given of ids) {
        const id = given.trim();
        if (kept.delete(id)) removed.add(id);
        if (removed.has(id)) continue;
        if (!this.fromFiles.has(id)) throw noLimit(id);
        throw new Failure('conflict', `The limit ${quote(id)} comes from a file; remove it there.`);
      }
    });
  }

  removeAll(): Promise<void> {
    return this.stored.change((kept) => kept.clear());
  }
}

function noLimit(id: string): Failure {
  return new Failure(
    'not_found',
    `There is no limit ${quote(id)}; define it with POST /limit or in the config file.`,
  );
}
