import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Service } from 'kubernetes-models/v1/Service';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { parseEnvoyFiles } from '../../src/config/envoy/parse.js';
import { ruleTrees } from '../../src/config/envoy/rule-tree.js';
import { ROOT } from '../support/weir.js';
import { ENVOY_PROTOS } from './support.js';

const read = (name) => readFileSync(join(ROOT, 'deploy/envoy', name));
const documents = (name) => parseAllDocuments(`${read(name)}`).map((document) => document.toJS());

const root = new protobuf.Root();
const FOLDERS = [...ENVOY_PROTOS, join(ROOT, 'node_modules/protobufjs')];
root.resolvePath = (_, file) => FOLDERS.map((folder) => join(folder, file)).find(existsSync) ?? file;
root.loadSync(
  [
    'config/bootstrap/v3/bootstrap',
    'extensions/filters/network/http_connection_manager/v3/http_connection_manager',
    'extensions/filters/http/ratelimit/v3/rate_limit',
    'extensions/filters/http/router/v3/router',
    'extensions/upstreams/http/v3/http_protocol_options',
  ].map((file) => `envoy/${file}.proto`),
  { keepCase: true },
);

const fitsScalar = (type, value) =>
  typeof value === ({ string: 'string', bool: 'boolean' }[type] ?? 'number');

function faultsOfValue(field, value, path) {
  const type = field.resolve().resolvedType;
  if (type === null) return fitsScalar(field.type, value) ? [] : [path];
  if (type instanceof protobuf.Enum) return Object.hasOwn(type.values, value) ? [] : [path];
  if (type.fullName === '.google.protobuf.Duration') return /^\d+(\.\d+)?s$/.test(value) ? [] : [path];
  if (/^\.google\.protobuf\.\w+Value$/.test(type.fullName))
    return faultsOfValue(type.fields.value, value, path);
  if (type.fullName !== '.google.protobuf.Any') return faultsOf(type.fullName, value, path);
  const { '@type': url, ...packed } = value;
  return faultsOf(url.replace('type.googleapis.com/', ''), packed, path);
}

/** The paths at which a value is not the JSON form of a message: unknown, deprecated or mistyped fields, and missing ones. */
function faultsOf(typeName, message, path = '') {
  const type = root.lookupType(typeName);
  const isRequired = ({ options = {} }) =>
    Object.entries(options).some(
      ([name, value]) => value && /^\(validate\.rules\)\.\w+\.(required|min_len|min_items)$/.test(name),
    );
  const missing = type.fieldsArray.filter(
    (field) => isRequired(field) && !field.partOf && !(field.name in message),
  );
  const wrong = Object.entries(message).flatMap(([name, value]) => {
    const field = type.fields[name];
    if (!field || field.options?.deprecated || field.repeated !== Array.isArray(value))
      return `${path}.${name}`;
    const items = field.repeated || field.map ? Object.values(value) : [value];
    return items.flatMap((item) => faultsOfValue(field, item, `${path}.${name}`));
  });
  return [...missing.map(({ name }) => `${path}.${name}`), ...wrong];
}

const HTTP_FILTER = 'envoy.extensions.filters.network.http_connection_manager.v3.HttpFilter';
const [bootstrap] = documents('envoy.yaml');
const [addFilter, addActions] = documents('istio.yaml')[0].spec.configPatches.map(({ patch }) => patch.value);

test("the Envoy config and Istio's patches fit Envoy's own schemas", () => {
  expect(faultsOf('envoy.config.bootstrap.v3.Bootstrap', bootstrap)).toEqual([]);
  expect(faultsOf(HTTP_FILTER, addFilter)).toEqual([]);
  expect(addActions.rate_limits.flatMap((each) => faultsOf('envoy.config.route.v3.RateLimit', each))).toEqual(
    [],
  );
  const { domain, ...config } = addFilter.typed_config;
  const broken = { ...addFilter, typed_config: { ...config, timeout: '20ms', domian: domain } };
  expect(faultsOf(HTTP_FILTER, broken)).toEqual([
    '.typed_config.domain',
    '.typed_config.timeout',
    '.typed_config.domian',
  ]);
});

test('the shipped rules limit every descriptor that the Envoy config sends', () => {
  const { value, warnings } = parseEnvoyFiles(
    [{ name: 'rules', bytes: read('kubernetes/rules.yaml') }],
    '',
    false,
  );
  const { http_filters, route_config } =
    bootstrap.static_resources.listeners[0].filter_chains[0].filters[0].typed_config;
  const top = ruleTrees(value).get(http_filters[0].typed_config.domain);
  const limits = route_config.virtual_hosts[0].rate_limits.map(({ actions }) => {
    const entries = actions.flatMap((action) => [
      action.request_headers?.descriptor_key ?? Object.keys(action)[0],
      'free',
    ]);
    return top.match(entries).rule.limit.rate.requestsPerUnit;
  });
  expect([warnings, limits]).toEqual([[], [60, 10]]);
});

test('Istio and Contour are pointed at the port that the pods open', () => {
  const [service] = documents('kubernetes/service.yaml');
  new Service(service).validate();
  const [{ port, targetPort }] = service.spec.ports;
  const [{ env, ports }] = documents('kubernetes/stateful-set.yaml')[0].spec.template.spec.containers;
  expect(env).toContainEqual({
    name: 'GRPC_PORT',
    value: `${ports.find(({ name }) => name === targetPort).containerPort}`,
  });
  const { name } = service.metadata;
  expect(addFilter.typed_config.rate_limit_service.grpc_service.envoy_grpc.cluster_name).toBe(
    `outbound|${port}||${name}.default.svc.cluster.local`,
  );
  expect(documents('contour.yaml')[0].spec.services).toEqual([{ name, port }]);
});
