import { appendFileSync, rmSync } from 'node:fs';
import { check } from '../support/load.js';
import { CORES, runOn, scratchFile } from '../support/processes.js';
import { median, type Row, type Scenario } from '../support/scenario.js';
import { WEIR } from '../support/servers.js';

const LINES = 1_000_000;
const START = Date.UTC(2024, 0, 31);
const AGENT =
  'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/121.0.0.0 Safari/537.36';
const CONFIG = { keys: [{ match: 'ip:*', limits: ['10/s', '300/m'] }] };
/** Makes the command print its peak memory, in KiB, after its report. */
const PRINT_PEAK = 'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';

type Line = (time: Date, ip: string, path: string) => string;

const FORMATS: Record<string, Line> = {
  'nginx lines': (time, ip, path) =>
    `${ip} - - [${time.toUTCString().replace(/^.{5}(..) (...) (.{4}) (.{8}).*/, '$1/$2/$3:$4')} +0000] "GET ${path} HTTP/1.1" 200 512 "-" "${AGENT}"`,
  'CSV rows': (time, ip) => `${time.toISOString()},ip:${ip}`,
  "Caddy's JSON lines": (time, ip, uri) =>
    JSON.stringify({
      level: 'info',
      ts: +time / 1000,
      logger: 'http.log.access',
      msg: 'handled request',
      request: {
        remote_ip: ip,
        remote_port: '51234',
        client_ip: ip,
        proto: 'HTTP/1.1',
        method: 'GET',
        host: 'example.com',
        uri,
        headers: { 'User-Agent': [AGENT], Accept: ['*/*'] },
      },
      duration: 0.002,
      size: 512,
      status: 200,
      resp_headers: { Server: ['Caddy'] },
    }),
};

/** 500 requests a second, slightly out of order. A tenth are from five addresses; of the rest, each address comes for 40 s. */
function writeLog(line: Line, lines: number): string {
  const path = scratchFile('replay.log', '');
  for (let first = 0; first < lines; first += 10_000) {
    const chunk = Array.from({ length: 10_000 }, (_, place) => {
      const index = first + place;
      const client = index % 10 === 0 ? index % 50 : 50 + Math.floor(index / 10) + ((index * 7919) % 1999);
      const ip = `10.${client >> 16}.${(client >> 8) & 255}.${client & 255}`;
      return line(new Date(START + 2 * index + (index % 7) * 30), ip, `/orders/${index}`);
    });
    appendFileSync(path, `${chunk.join('\n')}\n`);
  }
  return path;
}

async function measure(line: Line, lines: number, rounds: number): Promise<{ speed: number; peak: number }> {
  const [log, config] = [writeLog(line, lines), scratchFile('replay.json', JSON.stringify(CONFIG))];
  const [speeds, peaks]: number[][] = [[], []];
  for (let round = 0; round < rounds; round++) {
    const began = performance.now();
    const command = [process.execPath, '--import', PRINT_PEAK, WEIR, 'replay', log, '-c', config, '--json'];
    const [report, peak] = (await runOn(CORES.both, command)).split(/(?<=\n})/);
    speeds.push((1000 * lines) / (performance.now() - began));
    peaks.push(Number(peak) / 1024);
    const { requests, refused } = JSON.parse(report);
    check(requests === lines && refused > 0, report);
  }
  rmSync(log);
  return { speed: median(speeds), peak: median(peaks) };
}

export const replay: Scenario = async ({ rounds, progress }) => {
  const rows: Row[] = [];
  const peaks: Record<string, number> = {};
  for (const [name, line] of Object.entries(FORMATS)) {
    progress(name);
    const { speed, peak } = await measure(line, LINES, rounds);
    peaks[name] = peak;
    rows.push({
      work: `Replay of a million ${name}, two limits`,
      value: speed,
      unit: 'lines/s',
      atLeast: 200_000,
    });
  }
  progress('a longer log');
  const { peak } = await measure(FORMATS['CSV rows'], 4 * LINES, 1);
  const against = { name: 'one million', value: peaks['CSV rows'] };
  return [
    ...rows,
    { work: 'Peak memory of a replay of four million rows', value: peak, unit: 'MiB', against, atMost: 1.3 },
  ];
};
