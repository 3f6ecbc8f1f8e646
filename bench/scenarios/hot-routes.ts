import { check, countedLoad, KEYS, wrk } from '../support/load.js';
import { type Contender, compared, overSeveralStarts, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';

/**
 * Lua for wrk. `text` is an expression for a request, in which `key` goes through 10,000 keys and `n` counts. All are
 * made beforehand, so that no route costs wrk more than another.
 */
const each = (text: string): string => `local requests, i = {}, 0
for n = 1, ${KEYS} do
  local key = "key-" .. n * 7919 % ${KEYS}
  local body = '{"keys":["' .. key .. '"]}'
  requests[n] = ${text}
end
function request()
  i = i % #requests + 1
  return requests[i]
end`;

/** These routes differ by a few percent, which is as much as two starts do. */
const STARTS = 6;

const REST = String.raw`HTTP/1.1\r\nHost: localhost\r\n`;
const RATE = each(String.raw`"GET /rate/" .. key .. " ${REST}\r\n"`);
const GATE = each(String.raw`"GET /v1/gate?deny=403 ${REST}X-Rate-Key: " .. key .. "\r\n\r\n"`);
const TRACED = each(
  String.raw`"GET /rate/" .. key .. string.format(" ${REST}traceparent: 00-%032x-%016x-01\r\n\r\n", n, n)`,
);
const TAKE = each(String.raw`"POST /v1/take ${REST}Content-Length: " .. #body .. "\r\n\r\n" .. body`);

/** The other hot routes over HTTP/1.1, against `/rate`. */
export const hotRoutes: Scenario = async (plan) => {
  const under =
    (lua: string): Contender<number> =>
    async () => {
      const weir = await startWeir();
      return async (seconds) => {
        const load = await countedLoad(weir, 1, () => wrk(weir, lua, seconds));
        check(load.refused === 0, `${load.refused} of ${load.requests} were refused`);
        return load.perSecond;
      };
    };
  const contenders = { gate: under(GATE), rate: under(RATE), traced: under(TRACED), take: under(TAKE) };
  const { gate, rate, traced, take } = await overSeveralStarts(plan, contenders, STARTS);
  const row = (work: string, rates: number[], atLeast: number) => ({
    ...compared(`HTTP/1.1, ${work}`, '/s', rates, '/rate', rate),
    atLeast,
  });
  return [
    row('/v1/gate', gate, 0.9),
    row('/rate with a new traceparent', traced, 0.95),
    row('/v1/take, one key', take, 0.7),
  ];
};
