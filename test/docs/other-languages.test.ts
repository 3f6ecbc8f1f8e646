import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serveApp, statusesOf } from '../clients/support.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { needPython } from '../support/python.js';
import { need } from '../support/services.js';
import { freePort, HOUR, run, startWeir } from '../support/weir.js';
import { codeOn, listeningOn, startApp } from './programs.js';

const PAGE = 'other-languages.md';

const LIBRARIES = ['httpx', 'fastapi', 'uvicorn'];

function pythonProject(weir) {
  const dir = tempDir();
  const samples = codeOn(PAGE, 'python', weir);
  expect(samples).toHaveLength(3);
  for (const [index, name] of ['weir.py', 'app.py', 'pacing.py'].entries())
    writeFileSync(join(dir, name), samples[index]);
  return dir;
}

async function startFastApi(context, weir, port) {
  const python = await needPython(context, LIBRARIES);
  return startApp(port, python, ['-m', 'uvicorn', 'app:app', '--port', String(port)], pythonProject(weir));
}

async function startGo(context, weir, port) {
  const [go, dir] = [need(context, 'go'), tempDir()];
  const [code] = codeOn(PAGE, 'go', weir);
  writeFileSync(join(dir, 'main.go'), listeningOn(port, code));
  const env = { HOME: process.env.HOME ?? dir, GOPROXY: 'off' };
  expect(await run(go, ['build', '-o', 'app', 'main.go'], { cwd: dir, env, timeout: 100_000 })).toMatchObject(
    { code: 0, stderr: '' },
  );
  return startApp(port, join(dir, 'app'), [], dir);
}

test.for([
  ['FastAPI', startFastApi],
  ['Go', startGo],
])('the %s middleware limits, and fails open', async ([, start], context) => {
  const weir = await startWeir(`-m 2 -w ${HOUR}`);
  const app = await start(context, weir, await freePort());
  expect(await app.get('/')).toMatchObject({
    status: 200,
    text: expect.stringContaining('Hello'),
    headers: { 'x-ratelimit-limit': '2', 'x-ratelimit-remaining': '1' },
  });
  expect(await statusesOf(app, 2)).toEqual([200, 429]);
  expect(Number((await app.get('/')).headers['retry-after'])).toBeGreaterThan(3500);
  await weir.stop();
  expect((await app.get('/')).status).toBe(200);
});

const WORKERS = `
import asyncio, sys, httpx
from pacing import paced

async def main():
    async with httpx.AsyncClient(timeout=20) as http:
        results = await asyncio.gather(*[paced(lambda: http.post(sys.argv[1]), 150_000) for _ in range(20)])
    print(len(results))

asyncio.run(main())`;

test('twenty Python workers reserve, settle, and pause on a 429', async (context) => {
  const python = await needPython(context, LIBRARIES);
  const [config] = codeOn('guides/pacing-a-provider.md', 'yaml');
  const weir = await startWeir(['--config-file', tempFile('provider.yaml', config)]);
  const arrivals = [];
  const provider = await serveApp((_, response) => {
    if (arrivals.push(performance.now()) === 3) response.writeHead(429, { 'Retry-After': 1 }).end();
    else response.end('{"usage": {"total_tokens": 100}}');
  });
  // Only one estimate fits at a time, so without settling this would take a quarter of an hour.
  const result = await run(python, ['-c', WORKERS, provider.url], { cwd: pythonProject(weir) });
  expect(result).toMatchObject({ code: 0, stdout: '20\n', stderr: '' });
  expect(arrivals).toHaveLength(21);
  expect(arrivals[3] - arrivals[2]).toBeGreaterThan(990);
  const { limits } = (await weir.post('/v1/take', { keys: ['llm:main'], peek: true })).json;
  expect(limits[0].remaining).toBe(479);
});
