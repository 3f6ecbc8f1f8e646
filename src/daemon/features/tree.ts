import type { ParentAsk } from '../../actors/resources/calls.js';
import { Parent } from '../../api/leases/parent.js';
import { Failure } from '../../base/failure.js';
import { repeat } from '../../base/repeat.js';
import type { Core, Feature } from '../feature.js';

const ROUND_MILLIS = 50;

/** Carries the asks of this instance's resources to the parent, and its answers back. */
export function treeFeature({ settings, router: { workers }, authorities, log }: Core): Feature {
  const ca = (): string | undefined => authorities.current;
  const parent = new Parent({ urls: settings.parent, token: settings.parentToken, ca, log });

  const carry = async (ask: ParentAsk): Promise<void> => {
    if (ask.bands.length === 0) return parent.release(ask);
    const answer = await parent.ask(ask).then(
      (granted) => ({ granted }),
      (error) => ({ failure: Failure.from(error).toData() }),
    );
    // A worker that has died waits for no answer.
    await workers.call('parentAnswered', ask.resource, { server: ask.server, ...answer }).catch(() => {});
  };

  const stops = workers.mailboxes.map((worker) =>
    repeat(ROUND_MILLIS, async () => {
      for (const ask of await worker.call('takeParentAsks', '', null)) void carry(ask);
    }),
  );
  return {
    async stop() {
      await Promise.all(stops.map((stop) => stop()));
      parent.close();
    },
  };
}
