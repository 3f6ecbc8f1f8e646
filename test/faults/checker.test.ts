import { expect, test } from 'vitest';
import { holdersBy, ownersBy } from '../../src/base/owners.js';
import { check } from './checker.js';
import { emptyHistory } from './history.js';

const MEMBERS = ['http://a', 'http://b', 'http://c'];
const placement = { kind: 'rendezvous', members: MEMBERS };
const OWNER = ownersBy(placement)('fixed-0');
const STAND_IN = holdersBy({ placement, away: [OWNER] })('fixed-0');
const OTHER = MEMBERS.find((url) => url !== OWNER && url !== STAND_IN);
const ALWAYS = { from: 0, to: Infinity };
const MEANWHILE = { from: 1000, to: 1005 };
const EARLIER = { from: -9000, to: -8000 };

let made = 0;
const call = (kind, more) => ({
  kind,
  via: OWNER,
  sent: 1000,
  ended: 1010,
  outcome: 'yes',
  cost: 1,
  ...more,
});
const take = (key, more) => call('take', { key, id: `id-${made++}`, ...more });
const takes = (count, key, more) => Array.from({ length: count }, () => take(key, more));
const release = (more) => call('release', { id: 'x', ...more });
const spend = (once, usage, more) => call('spend', { project: 'p', once, usage, ...more });
const bill = (counted, more) => [{ project: 'p', cap: 2, counted, limited: 0, ...more }];
const granted = (count, more) => ({ calls: takes(count, 'fixed-0'), ...more });
const fault = (kind, target = OWNER, more = {}) => ({ kind, target, ...MEANWHILE, ...more });
const lost = (url, span = MEANWHILE) => ({ faults: [fault('kill', url, { ...span, struck: span.to })] });
const FROZEN = fault('freeze', OWNER, { millis: 2300 });
const stopping = (outcome, sent) => ({
  calls: [
    call('stop', { key: 'stopped-0' }),
    call('lift', { key: 'stopped-0', sent: 2000, ended: 2010 }),
    take('stopped-0', { outcome, sent, ended: sent + 10 }),
  ],
});
const PAIR = ['tokens-0', 'tokens-1'];
const ended = (outcome, kind, more) => ({
  calls: [take('fixed-0', { outcome })],
  faults: [{ kind, target: OWNER, ...MEANWHILE, ...more }],
});
const finished = (used) => ({
  calls: [release({ account: 'q', cost: 5 }), release({ account: 'q', id: 'y', cost: 2, outcome: 'failed' })],
  faults: [{ kind: 'kill', ...MEANWHILE }],
  quotas: [{ key: 'q', used }],
});
const rising = (name, step) => ({
  rests: Array.from({ length: 20 }, (_, n) => ({
    sockets: 9,
    files: 9,
    timers: 9,
    heap: 9,
    code: 9,
    buffers: 9,
    rss: 9,
    [name]: n * step,
  })),
});
const breached = (parts) =>
  Object.keys(check({ ...emptyHistory(), placements: [{ placement, ...ALWAYS }], ...parts }));

// Each row has a history that is just within a rule, and one that is just beyond it.
test.each([
  ['rate', 'one too many', granted(20), granted(21)],
  ['rate', 'more than twice for a lost owner', granted(40, lost(OWNER)), granted(41, lost(OWNER))],
  ['rate', 'the loss of another instance', granted(21, lost(OWNER)), granted(21, lost(OTHER))],
  ['rate', 'a loss at another time', granted(21, lost(OWNER)), granted(21, lost(OWNER, EARLIER))],
  [
    'rate',
    'more lost than the last two checkpoint intervals',
    ...[25, 26].map((count) => ({
      setup: { checkpointMillis: 100 },
      calls: [
        ...takes(15, 'fixed-0', { sent: 700, ended: 790 }),
        ...takes(5, 'fixed-0', { sent: 800, ended: 810 }),
        ...takes(count - 20, 'fixed-0', { sent: 1100, ended: 1110 }),
      ],
      ...lost(OWNER),
    })),
  ],
  [
    'rate',
    'more than settling gave back',
    ...[50, 51].map((used) => ({
      calls: [
        take('', { keys: PAIR, id: 'x', cost: 100 }),
        release({ used }),
        take('', { keys: PAIR, cost: 150 }),
      ],
    })),
  ],
  [
    'refusal',
    'a refused take of two keys that kept one',
    ...[1010, 1100].map((sent) => ({
      calls: [
        take('', { keys: PAIR, cost: 201, outcome: 'no' }),
        take('tokens-0', { outcome: 'no', sent, ended: 1200 }),
      ],
    })),
  ],
  [
    'fifo',
    'an urgent waiter overtaken',
    ...[4, 6].map((serial) => ({
      calls: [
        take('paced-0', { place: 0, queued: true, serial: 5 }),
        take('paced-0', { place: 1, queued: true, priority: 5, serial }),
      ],
    })),
  ],
  [
    'remembered',
    'a grant that cannot be settled after a roll',
    ...['kill', 'stop'].map((kind) => ({
      calls: [take('', { keys: PAIR, id: 'x' }), release({ outcome: 'no', used: 1 })],
      faults: [fault(kind, ownersBy(placement)(PAIR[1]))],
    })),
  ],
  ['stopped', 'a grant during a pause', stopping('no', 1500), stopping('yes', 1500)],
  ['stopped', 'a pause that comes back', stopping('yes', 2500), stopping('no', 2500)],
  [
    'available',
    'a failure on a ready instance during a roll',
    ended('failed', 'stop'),
    ended('failed', 'stop', { target: OTHER }),
  ],
  [
    'available',
    'a take that no stand-in decided',
    ended('failed', 'freeze'),
    { ...ended('failed', 'freeze'), setup: { standIn: true } },
  ],
  [
    'rate',
    'a release that was ignored',
    ...['yes', 'no'].map((outcome) => ({
      calls: [...takes(20, 'fixed-0'), take('fixed-0', { id: 'x' }), release({ outcome })],
    })),
  ],
  [
    'rate',
    'a window too soon',
    ...[1500, 1400].map((end) => ({ calls: takes(10, 'brief-0', { ended: end }) })),
  ],
  [
    'rate',
    'a bucket that fills too fast',
    ...[15, 16].map((count) => ({ calls: takes(count, 'bucket-0', { ended: 2000 }) })),
  ],
  [
    'rate',
    'a limit that was replaced',
    ...[MEANWHILE, EARLIER].map((span) => ({
      calls: takes(13, 'tuned-0'),
      tunings: [
        { limit: 24, ...span },
        { limit: 12, ...ALWAYS },
      ],
    })),
  ],
  [
    'refusal',
    'a refusal with room left',
    ...[20, 19].map((count) => ({
      calls: [...takes(count, 'fixed-0'), take('fixed-0', { outcome: 'no' })],
    })),
  ],
  ...[
    ['more than doubled by a kill as keys move', 9, 100, [fault('stop')]],
    ['doubled by a kill with no move', 10, 100, []],
    ['doubled with no checkpoints', 10, 0, [fault('stop')]],
  ].map(([what, ...beyond]) => [
    'refusal',
    `a count that is ${what}`,
    ...[[10, 100, [fault('stop')]], beyond].map(([count, checkpointMillis, beside]) => ({
      setup: { checkpointMillis },
      calls: [
        ...takes(count, 'fixed-0', { sent: 700, ended: 790 }),
        take('fixed-0', { outcome: 'no', sent: 1100, ended: 1110 }),
      ],
      faults: [...lost(OWNER).faults, ...beside],
    })),
  ]),
  [
    'slots',
    'a slot given before it is free',
    ...[1050, 1200].map((sent) => ({
      calls: [take('line-0', { id: 'x' }), take('line-0', { ended: 1100 }), release({ sent })],
    })),
  ],
  [
    'fifo',
    'a waiter overtaken',
    ...[6, 4].map((serial) => ({
      calls: [take('paced-0', { place: 0, queued: true, serial: 5 }), take('paced-0', { place: 1, serial })],
    })),
  ],
  ...[
    ['froze only briefly', { ...FROZEN, millis: 1000 }],
    ['was not the one that froze', { ...FROZEN, target: STAND_IN }],
  ].map(([what, beyond]) => [
    'fifo',
    `a waiter overtaken though its instance ${what}`,
    ...[FROZEN, beyond].map((freeze) => ({
      calls: [
        take('paced-0', { place: 0, queued: true, serial: 5 }),
        take('paced-0', { place: 1, serial: 4 }),
      ],
      faults: [freeze],
    })),
  ]),
  [
    'once',
    'a second release',
    ...['no', 'yes'].map((outcome) => ({
      calls: [take('fixed-0', { id: 'x' }), release(), release({ outcome })],
    })),
  ],
  ['once', 'an id given twice', granted(2), { calls: takes(2, 'fixed-0', { id: 'x' }) }],
  [
    'remembered',
    'a slot forgotten before its time',
    ...[3000, 2000].map((end) => ({
      calls: [take('line-0', { id: 'x' }), release({ outcome: 'no', ended: end })],
    })),
  ],
  [
    'remembered',
    'a check forgotten with no loss',
    ...[MEANWHILE, EARLIER].map((span) => ({
      calls: [take('named-0', { id: 'fixed-0', account: 'q' }), release({ id: 'fixed-0', outcome: 'no' })],
      ...lost(OWNER, span),
    })),
  ],
  ['answered', 'no answer', ended('failed', 'kill'), ended('silent', 'kill')],
  ['answered', 'an undocumented answer', ended('failed', 'kill'), ended('odd', 'kill')],
  [
    'answered',
    'a connection cut by a live instance',
    ended('cut', 'kill'),
    ended('cut', 'kill', { target: OTHER }),
  ],
  ['answered', 'a waiter left behind', { rests: [{ waiting: 0 }] }, { rests: [{ waiting: 1 }] }],
  ['available', 'a failure with no fault', ended('failed', 'freeze'), ended('failed', 'freeze', EARLIER)],
  ['available', 'a rate that depends on the store', ended('failed', 'crash'), ended('failed', 'redis')],
  ['billing', 'a spend lost', ...[1, 0].map((counted) => ({ calls: [spend('a', 1)], bills: bill(counted) }))],
  [
    'billing',
    'a repeat counted',
    ...[1, 2].map((counted) => ({ calls: [spend('a', 1), spend('a', 1)], bills: bill(counted) })),
  ],
  [
    'billing',
    'a repeat answered anew',
    ...[1, 2].map((usage) => ({ calls: [spend('a', 1), spend('a', usage)], bills: bill(1) })),
  ],
  [
    'billing',
    'two owners',
    ...[2, 1].map((usage) => ({ calls: [spend('a', 1), spend('b', usage)], bills: bill(2) })),
  ],
  [
    'billing',
    'the hard limit passed',
    ...[2, 3].map((cost) => ({ calls: [spend('a', cost, { cost })], bills: bill(cost) })),
  ],
  [
    'billing',
    'a refusal counted twice',
    ...[1, 2].map((limited) => ({
      calls: [spend('a', undefined, { outcome: 'no' })],
      bills: bill(0, { limited }),
    })),
  ],
  ['quota', 'a finish lost', finished(5), finished(4)],
  ['quota', 'a finish counted twice', finished(7), finished(8)],
  ['leases', 'more than the capacity', ...[60, 60.01].map((share) => ({ leases: [{ held: [60, share] }] }))],
  ['flat', 'a socket a round', rising('sockets', 0), rising('sockets', 1)],
  ['flat', 'a file a round', rising('files', 0), rising('files', 1)],
  ['flat', 'a timer a round', rising('timers', 0), rising('timers', 1)],
  ['flat', 'a growing heap', rising('heap', 100_000), rising('heap', 110_000)],
  ['flat', 'growing code', rising('code', 200_000), rising('code', 220_000)],
  ['flat', 'growing buffers', rising('buffers', 200_000), rising('buffers', 220_000)],
  ['flat', 'growing memory outside the heap', rising('rss', 2e6), rising('rss', 3e6)],
])('%s catches %s', (rule, _, within, beyond) => {
  expect([breached(within), breached(beyond)]).toEqual([[], [rule]]);
});

const STAND_INS = { standIn: true };

test.each([
  ['a roll', 0, STAND_INS, [fault('stop'), fault('start')]],
  ['two that stop at once', 0, STAND_INS, [fault('stop'), fault('stop', STAND_IN)]],
  ['all that stop at once', 1, {}, [fault('stop-all', undefined)]],
  ['a crash of a worker', 1, {}, [fault('crash')]],
  ['a short freeze', 0, STAND_INS, [{ ...FROZEN, millis: 1000 }]],
  ['a freeze under error', 0, {}, [FROZEN]],
  ['a freeze with etcd', 1, { etcd: true }, [FROZEN]],
  ['a freeze under stand-in', 1, STAND_INS, [FROZEN]],
  ['a frozen receiver', 1, {}, [fault('stop'), { ...FROZEN, target: STAND_IN }]],
  ['a frozen bystander', 0, {}, [fault('stop'), { ...FROZEN, target: OTHER }]],
  ['a split under error', 0, {}, [fault('split', OWNER, { cutsEtcd: true })]],
  ['a split that etcd sees', 1, { etcd: true }, [fault('split', OWNER, { cutsEtcd: true })]],
  ['a split under stand-in', 1, STAND_INS, [fault('split', OTHER)]],
  ['the owner and its stand-in killed', 2, STAND_INS, [fault('kill'), fault('kill', STAND_IN)]],
])('%s may over-grant %i limits', (_, limits, setup, faults) => {
  const most = 20 * (1 + limits);
  expect([most, most + 1].map((count) => breached(granted(count, { setup, faults })))).toEqual([
    [],
    ['rate'],
  ]);
});
