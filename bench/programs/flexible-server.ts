// rate-limiter-flexible on Redis behind node:http. Arguments: port, limit, Redis's port.

import { createServer } from 'node:http';
import { Redis } from 'ioredis';
import { RateLimiterRedis } from 'rate-limiter-flexible';

const [port, points, redisPort] = process.argv.slice(2).map(Number);
const storeClient = new Redis({ host: '127.0.0.1', port: redisPort, enableAutoPipelining: true });
const limiter = new RateLimiterRedis({ storeClient, points, duration: 3600 });

createServer((request, response) => {
  limiter.consume(request.url as string).then(
    () => response.end('ok'),
    (refusal) => response.writeHead(refusal instanceof Error ? 500 : 429, { 'content-length': 0 }).end(),
  );
}).listen(port, '127.0.0.1');
