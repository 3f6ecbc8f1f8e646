import { CORES, program } from '../support/processes.js';
import { interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';
import { underH2load } from './http2.js';

/** A second I/O thread needs a second core, so here Weir and the load share both. */
export const ioThreads: Scenario = async (plan) => {
  const node = Number.parseInt(process.versions.node, 10) >= 24 ? process.execPath : program('node24');
  const withThreads = (count: number) =>
    underH2load(
      () => startWeir({ node: [node], cores: CORES.both, flags: ['--io-threads', count] }),
      CORES.both,
    );
  const { one, two } = await interleave(plan, { one: withThreads(1), two: withThreads(2) });
  return [
    {
      work: 'h2c with --io-threads 2, Node 24, cores shared with the load',
      value: median(two),
      unit: '/s',
      against: peer('one I/O thread', one),
    },
  ];
};
