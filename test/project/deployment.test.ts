import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { findSelf } from '../../src/routing/placement/find-self.js';
import { tempDir } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { freePort, linked, ROOT, run, startWeir } from '../support/weir.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const { resources } = parse(read('deploy/kubernetes/kustomization.yaml'));
const objects = resources.flatMap((file) =>
  parseAllDocuments(read(`deploy/kubernetes/${file}`)).map((document) => document.toJS()),
);
const find = (kind, name = 'weir') =>
  objects.find((object) => object.kind === kind && object.metadata.name === name);

function modelOf(object) {
  const Model = createRequire(import.meta.url)(`kubernetes-models/${object.apiVersion}/${object.kind}`)[
    object.kind
  ];
  return new Model(structuredClone(object));
}

test('the manifests validate against the Kubernetes schemas', () => {
  expect([...resources, 'kustomization.yaml'].sort()).toEqual(
    readdirSync(join(ROOT, 'deploy/kubernetes')).sort(),
  );
  for (const object of objects) expect(() => modelOf(object).validate()).not.toThrow();
  const set = find('StatefulSet');
  expect(() => modelOf({ ...set, spec: { ...set.spec, replicas: 'three' } }).validate()).toThrow(/replicas/);
});

test('peers resolve before they are ready, and the pod is locked down', () => {
  const { serviceName, template } = find('StatefulSet').spec;
  expect(find('Service', serviceName).spec).toMatchObject({
    clusterIP: 'None',
    publishNotReadyAddresses: true,
    selector: template.metadata.labels,
  });
  expect(find('Service').spec.selector).toEqual(template.metadata.labels);
  expect(template.spec).toMatchObject({
    securityContext: { runAsNonRoot: true },
    containers: [{ securityContext: { readOnlyRootFilesystem: true } }],
  });
  expect(template.spec.containers[0].volumeMounts.filter(({ subPath }) => subPath)).toEqual([]);
});

test("every Service marks the peers' port as TCP, so that a mesh does not read it as HTTP", () => {
  const ports = objects.filter(({ kind }) => kind === 'Service').flatMap(({ spec }) => spec.ports);
  expect(ports.map(({ appProtocol }) => appProtocol)).toEqual(['tcp', 'tcp']);
  expect(find('Service', 'weir-peers').spec.ports[0].name).toMatch(/^tcp-/);
});

test("instances started from the StatefulSet's own arguments and variables act as one limiter", async () => {
  const { replicas, serviceName, template } = find('StatefulSet').spec;
  const [container] = template.spec.containers;
  const mount = tempDir();
  for (const [name, text] of Object.entries(find('ConfigMap').data)) writeFileSync(join(mount, name), text);
  const ports = await times(replicas, freePort);
  const { containerPort } = container.ports[0];
  const mapped = (text) =>
    text
      .replace(
        new RegExp(`weir-(\\d+)\\.${serviceName}:${containerPort}`, 'g'),
        (_, pod) => `127.0.0.1:${ports[pod]}`,
      )
      .replace(container.volumeMounts[0].mountPath, mount);

  const pods = await times(replicas, (pod) => {
    const given = container.env.filter(({ valueFrom }) => !valueFrom?.secretKeyRef?.optional);
    const env = Object.fromEntries(
      given.map(({ name, value, valueFrom }) => [
        name,
        mapped(value ?? { 'metadata.name': `weir-${pod}` }[valueFrom.fieldRef.fieldPath]),
      ]),
    );
    expect(env.PORT).toBe(String(containerPort));
    const args = container.args.map((arg) => mapped(arg.replace(/\$\((\w+)\)/g, (_, name) => env[name])));
    return startWeir(args, { env: { ...env, PORT: String(ports[pod]) } });
  });
  await linked(pods);
  for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
    expect((await pods[0].get(httpGet.path)).status).toBe(200);
  }
  const answers = await times(90, (i) => pods[i % replicas].take('tenant-1'));
  expect(countOf(answers.map(({ status }) => status))).toEqual({ 200: 50, 429: 40 });
});

test('each service of the Compose file finds itself in its list', async () => {
  const { services } = parse(read('deploy/compose.yaml'), { merge: true });
  const selves = Object.values(services).map(({ hostname, command }) =>
    findSelf(command[1].split(','), { hostname, port: 8080 }),
  );
  expect(await Promise.all(selves)).toEqual(Object.keys(services).map((name) => `http://${name}:8080`));
  expect(selves).toHaveLength(3);
});

test('each read-only service of the Compose file has a volume of its own to write in', () => {
  const { services, volumes } = parse(read('deploy/compose.yaml'), { merge: true });
  expect(Object.values(services).map((service) => service.volumes)).toEqual(
    Object.keys(volumes).map((name) => [`${name}:/data`]),
  );
});

test("the Dockerfile's steps, replayed in a folder for each stage, give a daemon that limits", async () => {
  const allowed = read('.dockerignore')
    .split('\n')
    .map((line) => line.slice(1));
  const stages = {};
  let stage;
  const inStage = (path, { root, workdir } = stage) => join(root, posix.resolve(workdir, path));
  const steps = {
    FROM: ([, , name = 'final']) => {
      stage = stages[name] = { root: tempDir(), workdir: '/' };
    },
    WORKDIR: ([path]) => {
      stage.workdir = path;
      mkdirSync(inStage('.'), { recursive: true });
    },
    COPY: (words) => {
      const from = stages[words.find((word) => word.startsWith('--from='))?.slice(7)];
      const [target, ...sources] = words.filter((word) => !word.startsWith('--')).reverse();
      for (const source of sources) {
        if (!from) expect(allowed).toContain(source);
        const destination = inStage(target.endsWith('/') ? target + basename(source) : target);
        cpSync(from ? inStage(source, from) : join(ROOT, source), destination, {
          recursive: true,
          verbatimSymlinks: true,
        });
      }
    },
    RUN: async (words) => {
      const outer = Object.entries(process.env).filter(
        ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|NODE_ENV)/.test(name),
      );
      const env = { ...Object.fromEntries(outer), npm_config_prefer_offline: 'true' };
      expect(
        await run('sh', ['-c', words.join(' ')], { cwd: inStage('.'), env, timeout: 150_000 }),
      ).toMatchObject({ code: 0 });
    },
    USER: ([user]) => Object.assign(stage, { user }),
    EXPOSE: ([port]) => expect(port).toBe('8080'),
    HEALTHCHECK: (words) =>
      Object.assign(stage, { check: JSON.parse(words.slice(words.indexOf('CMD') + 1).join(' ')) }),
    ENTRYPOINT: (words) => Object.assign(stage, { entry: JSON.parse(words.join(' ')) }),
  };
  for (const line of read('Dockerfile')
    .split('\n')
    .filter((text) => /^\w/.test(text))) {
    const [instruction, ...words] = line.split(' ');
    await steps[instruction](words);
  }

  expect(stage.user).toMatch(/^[1-9]/);
  expect(readdirSync(inStage('/app/node_modules'))).not.toContain('vitest');
  const weir = await startWeir(`-m 1 -w 60000 -p ${await freePort()}`, {
    command: [stage.entry[0], inStage(stage.entry[1])],
    cwd: inStage('.'),
  });
  expect(stage.check[2]).toBe('1');
  expect((await run(stage.check[0], [inStage(stage.check[1]), weir.child.pid])).code).toBe(0);
  expect(await weir.statuses('k', 2)).toEqual([200, 429]);
  expect((await weir.post('/limit', [{ id: 'kept', type: 'CONCURRENT', limit: 1 }])).status).toBe(200);
}, 240_000);
