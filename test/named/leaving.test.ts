import { expect, test } from 'vitest';
import { grpcFrame } from '../support/grpc.js';
import { answerHolder } from '../support/hold-answer.js';
import { field } from '../support/protobuf.js';
import { need } from '../support/services.js';
import { BUNDLED_MAIN, startWeir } from '../support/weir.js';

const limits = [
  { id: 'open', type: 'CONCURRENT', limit: 1, expires: 3600 },
  { id: 'pace', type: 'THROTTLE', rate: 1, refresh: 864_000 },
];
const REQUEST = { ann: ['open', 'pace'] };

const DOORS = {
  HTTP: ['/state/check', REQUEST],
  gRPC: [
    '/weir.v1.Limiter/CheckStates',
    grpcFrame(field(1, field(1, 'ann'), field(2, field(1, 'open'), field(1, 'pace')))),
    { 'content-type': 'application/grpc' },
  ],
};

test.for([
  ['HTTP', 1],
  ['gRPC', 1],
  ['HTTP', 3],
  ['gRPC', 3],
])('a check whose %s caller has left is undone, with %i I/O threads', async ([door, threads], context) => {
  const node =
    threads === 1 || Number.parseInt(process.versions.node, 10) >= 24
      ? process.execPath
      : need(context, 'node24');
  const { env, abandon } = answerHolder();
  // With room for one unfinished check, each round also shows that the one before left none.
  const weir = await startWeir(`--io-threads ${threads} --max-holds 1`, {
    env,
    config: { limits },
    command: [node, BUNDLED_MAIN],
  });
  for (let round = 0; round < 2 * threads; round++) {
    await abandon(weir, ...DOORS[door]);
    await expect.poll(async () => (await weir.post('/state/peek', REQUEST)).json.allowed).toBe(true);
    weir.session().destroy();
  }
  expect((await weir.post('/state/check', REQUEST)).json.allowed).toBe(true);
});
