import { Failure } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import type { Steps } from '../../base/steps.js';
import { definitionsSchema, definitionToJson } from '../../config/limit-definitions.js';
import { validate } from '../../config/validate.js';
import type { LimitDefinition } from '../../limits/definition.js';
import { damagedRecord, storeDown } from '../../store/failures.js';
import type { Store } from '../../store/index.js';
import { Ledger } from '../../store/ledger.js';
import { lastPart, part, passOver, scanAll, tryParseRecord, under } from '../../store/records.js';
import type { Transaction } from '../../store/transaction.js';
import { inSlices } from '../body.js';

/** The folder of the definitions, and the name of their group. */
const LIMITS = 'limit';

/** A damaged record keeps its id, so that it can be replaced or removed like any other. */
type Stored = LimitDefinition | Failure;
type Kept = Map<string, Stored>;

/** The limits that were set through the API. Every check reads them, so there is a copy in memory. */
export class StoredDefinitions {
  kept: ReadonlyMap<string, Stored> = new Map();
  /** Why they are not known, until the store has been read once. */
  unread: Failure | undefined = storeDown('it has not been read yet');
  private readonly ledger: Ledger;
  private readonly log: Log;
  /** The stamp of the group at which `kept` was true. */
  private stamp: string | null | undefined;

  constructor(store: Store, log: Log) {
    this.ledger = new Ledger(store, LIMITS);
    this.log = log;
  }

  /** Catches up with other instances. While nothing has changed, it costs one read. */
  async refresh(): Promise<void> {
    try {
      await this.change(undefined);
    } catch (error) {
      if (this.unread) this.unread = Failure.from(error);
      throw error;
    }
  }

  /** Stores what `edit` makes of the definitions as they stand in the store. */
  change(edit: ((kept: Kept) => void) | undefined): Promise<void> {
    return this.ledger.submit({
      mode: 'exclusive',
      run: async (transaction) => {
        const before =
          (await transaction.stamp()) === this.stamp ? this.kept : await load(transaction, this.log);
        const after = edit === undefined ? before : await inSlices(0, write(transaction, before, edit));
        transaction.afterwards((stamp) => {
          this.kept = after;
          this.stamp = stamp;
          this.unread = undefined;
        });
      },
    });
  }
}

async function load(transaction: Transaction, log: Log): Promise<Kept> {
  const kept: Kept = new Map();
  for await (const { key, value } of scanAll(transaction, under(LIMITS))) {
    const result = validate(definitionsSchema, [tryParseRecord(value)]);
    if (result.errors) passOver(key, log);
    kept.set(lastPart(key), result.errors ? damagedRecord(key) : result.value[0]);
  }
  return kept;
}

function* write(
  transaction: Transaction,
  before: ReadonlyMap<string, Stored>,
  edit: (kept: Kept) => void,
): Steps<Kept> {
  const after = new Map(before);
  edit(after);
  yield;
  for (const id of before.keys()) if (!after.has(id)) transaction.delete(`${LIMITS}/${part(id)}`);
  for (const [id, definition] of after) {
    if (definition === before.get(id) || definition instanceof Failure) continue;
    transaction.set(`${LIMITS}/${part(id)}`, definitionToJson(definition));
    yield;
  }
  return after;
}
