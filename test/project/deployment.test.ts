import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { readFlags } from '../../src/cli/options.js';
import { FLAGS } from '../../src/daemon/settings.js';
import { findSelf } from '../../src/routing/placement/find-self.js';
import { settled } from '../cluster/traffic.js';
import { keepOnlyBuildTools } from '../packaging/support.js';
import { checkpointed } from '../support/checkpoints.js';
import { tempDir } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { startRedis } from '../support/redis.js';
import { freePort, keyOwnedBy, ROOT, run, startWeir } from '../support/weir.js';

const PASSWORD = 'from-the-secret';
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const objectsIn = (path) => parseAllDocuments(read(`deploy/${path}`)).map((document) => document.toJS());
const { resources } = parse(read('deploy/kubernetes/kustomization.yaml'));
const objects = resources.flatMap((file) => objectsIn(`kubernetes/${file}`));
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

/** Starts pods from the StatefulSet's own arguments and variables, and `more` of those. Each keeps its /data. */
async function startPods(more = [], mapMore = (text) => text) {
  const { replicas, serviceName, template } = find('StatefulSet').spec;
  const [container] = template.spec.containers;
  const [config, data] = container.volumeMounts;
  const mount = tempDir();
  for (const [name, text] of Object.entries(find('ConfigMap').data)) writeFileSync(join(mount, name), text);
  const [ports, volumes] = await Promise.all([times(replicas, freePort), times(replicas, tempDir)]);
  const { containerPort } = container.ports[0];
  const address = new RegExp(`weir-(\\d+)\\.${serviceName}:${containerPort}`, 'g');

  const start = (pod) => {
    const env = {};
    const mapped = (text) =>
      mapMore(text.replace(/\$\((\w+)\)/g, (_, name) => env[name]))
        .replace(address, (_, index) => `127.0.0.1:${ports[index]}`)
        .replace(`=${config.mountPath}`, `=${mount}`)
        .replace(`=${data.mountPath}`, `=${volumes[pod]}`);
    const given = { 'metadata.name': `weir-${pod}`, password: PASSWORD };
    for (const { name, value, valueFrom } of [...more, ...container.env]) {
      if (valueFrom?.secretKeyRef?.optional) continue;
      env[name] = mapped(value ?? given[valueFrom.fieldRef?.fieldPath ?? valueFrom.secretKeyRef.key]);
    }
    expect(env.PORT).toBe(String(containerPort));
    return startWeir(container.args.map(mapped), { env: { ...env, PORT: String(ports[pod]) } });
  };
  const pods = await times(replicas, start);
  await settled(pods);
  return { pods, start, container };
}

/** Uses up a key of the first pod, and kills that. Returns the key. */
async function useUpAndKill([first]) {
  const key = await keyOwnedBy(first);
  await first.put(`/v1/keys/${key}/override`, { limits: ['1/1h'], for: '1h' });
  expect((await first.take(key)).status).toBe(200);
  await checkpointed(first);
  await first.stop();
  return key;
}

test("instances from the StatefulSet's own settings act as one limiter, through a crash", async () => {
  const { pods, start, container } = await startPods();
  for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
    expect((await pods[0].get(httpGet.path)).status).toBe(200);
  }
  const answers = await times(90, (i) => pods[i % pods.length].take('tenant-1'));
  expect(countOf(answers.map(({ status }) => status))).toEqual({ 200: 50, 429: 40 });
  const key = await useUpAndKill(pods);
  await settled([await start(0), ...pods.slice(1)]);
  expect((await pods[1].take(key)).status).toBe(429);
});

test('with the Redis overlay, counts outlive a pod that never returns', async (context) => {
  const [overlay] = objectsIn('kubernetes-redis/kustomization.yaml');
  expect(overlay).toMatchObject({
    resources: ['../kubernetes', 'redis.yaml'],
    patches: [{ path: 'stateful-set.yaml' }],
  });
  const [service, set] = objectsIn('kubernetes-redis/redis.yaml');
  for (const object of [service, set]) expect(() => modelOf(object).validate()).not.toThrow();
  expect(service.spec.selector).toEqual(set.spec.template.metadata.labels);

  const [{ args, volumeMounts }] = set.spec.template.spec.containers;
  const local = { [volumeMounts[0].mountPath]: tempDir(), '$(REDIS_PASSWORD)': PASSWORD };
  const redis = await startRedis(
    context,
    args.map((arg) => local[arg] ?? arg),
  );
  const [{ env }] = objectsIn('kubernetes-redis/stateful-set.yaml')[0].spec.template.spec.containers;
  const address = `${service.metadata.name}:${service.spec.ports[0].port}`;
  const { pods } = await startPods(env, (text) => text.replace(address, `127.0.0.1:${redis.port}`));
  const key = await useUpAndKill(pods);
  await settled(pods.slice(1));
  expect((await pods[1].take(key)).status).toBe(429);
});

test('each service of the Compose file finds itself in its list', async () => {
  const { services } = parse(read('deploy/compose.yaml'), { merge: true });
  const selves = Object.values(services).map(({ hostname, command }) =>
    findSelf(command[1].split(','), { hostname, port: 8080 }),
  );
  expect(await Promise.all(selves)).toEqual(Object.keys(services).map((name) => `http://${name}:8080`));
  expect(selves).toHaveLength(3);
});

test('each read-only service of the Compose file has a volume of its own for its checkpoints', () => {
  const { services, volumes } = parse(read('deploy/compose.yaml'), { merge: true });
  for (const { environment } of Object.values(services))
    expect(readFlags(FLAGS, {}, environment)).toMatchObject({
      onOwnerDown: 'stand-in',
      dataDir: '/data',
      checkpointMillis: 1000,
    });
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
        if (!from && source === 'package.json') keepOnlyBuildTools(inStage('.'));
      }
    },
    RUN: async (words) => {
      const outer = Object.entries(process.env).filter(
        ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|NODE_ENV)/.test(name),
      );
      const env = {
        ...Object.fromEntries(outer),
        npm_config_prefer_offline: 'true',
        npm_config_audit: 'false',
        npm_config_update_notifier: 'false',
      };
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
  for (const tool of ['typescript', 'vitest'])
    expect(readdirSync(inStage('/app/node_modules'))).not.toContain(tool);
  const weir = await startWeir(`-m 1 -w 60000 -p ${await freePort()}`, {
    command: [stage.entry[0], inStage(stage.entry[1])],
    cwd: inStage('.'),
  });
  expect(stage.check[2]).toBe('1');
  expect((await run(stage.check[0], [inStage(stage.check[1]), weir.child.pid])).code).toBe(0);
  expect(await weir.statuses('k', 2)).toEqual([200, 429]);
  expect((await weir.post('/limit', [{ id: 'kept', type: 'CONCURRENT', limit: 1 }])).status).toBe(200);
}, 240_000);
