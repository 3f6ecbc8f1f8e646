import { getRequestListener } from '@hono/node-server';
import express from 'express';
import { Hono } from 'hono';
import { honoQuota, honoRateLimit, quota, rateLimit } from '../../src/client/middleware/index.js';
import { serveApp } from './support.js';

// `serve` takes a middleware for each path, and a handler whose text is the end of a streamed body.

const stream = (handle) => async (request, response) => {
  response.write('…');
  response.end(await handle(request));
};
const ok = () => 'ok';
const forNode = { rateLimit, quota, headerOf: (request, name) => request.headers[name] };

export const FRAMEWORKS = [
  {
    name: 'Hono',
    rateLimit: honoRateLimit,
    quota: honoQuota,
    headerOf: (c, name) => c.req.header(name),
    serve(routes, handle = ok) {
      const app = new Hono().onError((_, c) => c.text('failed', 500));
      for (const [path, middleware] of Object.entries(routes)) {
        app.get(path, middleware, (c) => {
          async function* body() {
            yield Buffer.from('…');
            yield Buffer.from(await handle(c));
          }
          return new Response(ReadableStream.from(body()));
        });
      }
      return serveApp(getRequestListener(app.fetch));
    },
  },
  {
    name: 'Express',
    ...forNode,
    serve(routes, handle = ok) {
      const app = express().set('env', 'test');
      for (const [path, middleware] of Object.entries(routes)) app.get(path, middleware, stream(handle));
      return serveApp(app);
    },
  },
  {
    name: 'node:http',
    ...forNode,
    serve: (routes, handle = ok) =>
      serveApp((request, response) =>
        routes[request.url](request, response, () => stream(handle)(request, response)),
      ),
  },
];
