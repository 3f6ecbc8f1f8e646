import { hashMod } from '../../dist/routing/placement/hash-mod.js';
import { check, countedLoad, inTurn, KEYS, type Load, wrk } from '../support/load.js';
import { freePort, type Server } from '../support/processes.js';
import { type Contender, interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';
import { rates } from './http1.js';

/** Both instances share the server's core, so the ratio is the whole cost of the hop. */
export const forwarding: Scenario = async (plan) => {
  const ports = [await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}`);
  const [front, owner] = await Promise.all(
    ports.map((port) => startWeir({ port, flags: ['-i', urls.join()] })),
  );
  const single = await startWeir();
  const placement = hashMod(urls, 'xxh32');
  const keys = Array.from({ length: 2 * KEYS }, (_, index) => `key-${index}`).filter(
    (key) => placement.ownerOf(key) === owner.url,
  );
  const lua = inTurn(keys.map((key) => ({ path: `/rate/${key}` })));

  const through =
    (asked: Server, counting: Server): Contender<Load> =>
    async () =>
    async (seconds) => {
      const load = await countedLoad(counting, 1, () => wrk(asked, lua, seconds));
      check(load.refused === 0, `${load.refused} requests failed`);
      return load;
    };
  const { local, forwarded } = await interleave(plan, {
    local: through(single, single),
    forwarded: through(front, owner),
  });
  return [
    {
      work: 'HTTP/1.1, every request forwarded',
      value: median(rates(forwarded)),
      unit: '/s',
      against: peer('local', rates(local)),
      atLeast: 0.5,
    },
  ];
};
