import { Readable } from 'node:stream';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import {
  fastifyQuota,
  fastifyRateLimit,
  honoQuota,
  honoRateLimit,
  quota,
  rateLimit,
} from '../../src/client/middleware/index.js';
import { serveApp } from './support.js';

// `serve` takes a middleware, or a list of them, for each path, and a handler whose text is the end of a streamed body.
// A request's `Status` header sets the status of that response.

const statusAsked = (header) => Number(header ?? 200);

async function* body(handle, request) {
  yield Buffer.from('…');
  yield Buffer.from(await handle(request));
}

const stream = (handle) => async (request, response) => {
  response.statusCode = statusAsked(request.headers.status);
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
        app.get(path, ...[middleware].flat(), (c) => {
          return new Response(ReadableStream.from(body(handle, c)), {
            status: statusAsked(c.req.header('status')),
          });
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
    name: 'Fastify',
    ...forNode,
    // In place of a middleware, a plugin with its options and the route's config.
    rateLimit: (options) => ({ plugin: fastifyRateLimit, options }),
    quota(options) {
      const billed = { plugin: fastifyQuota, options };
      return { ...billed, withCost: (cost) => ({ ...billed, config: { quota: { cost } } }) };
    },
    async serve(routes, handle = ok) {
      const app = Fastify();
      const registered = new Set();
      for (const [path, stack] of Object.entries(routes)) {
        for (const { plugin, options } of [stack].flat()) {
          if (!registered.has(options)) await app.register(plugin, options);
          registered.add(options);
        }
        app.get(path, { config: stack.config }, (request, reply) => {
          reply.code(statusAsked(request.headers.status)).send(Readable.from(body(handle, request)));
        });
      }
      await app.ready();
      return serveApp(app.routing);
    },
  },
  {
    name: 'node:http',
    ...forNode,
    serve: (routes, handle = ok) =>
      serveApp((request, response) => {
        const stack = [routes[request.url], stream(handle)].flat();
        const next = () => stack.shift()(request, response, next);
        next();
      }),
  },
];
