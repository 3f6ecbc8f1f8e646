import { parseWhole } from '../../base/text.js';
import { OWNER_DOWN_POLICIES } from '../../routing/forwarder.js';
import { instanceUrl } from '../../routing/placement/instance-url.js';
import { choiceFlag, type Flag, listFlag, switchFlag, textFlag, wholeFlag } from './flag.js';
import { serverAddress } from './server-address.js';

const masterDelay: Flag<number> = {
  ...wholeFlag("the life of this instance's etcd lease, in seconds", 10, 2, 3600),
  wanted: 'whole seconds from 2 to 3600, such as 10 or 10s',
  parse: (text) => parseWhole(text.replace(/s$/, ''), 2, 3600),
};

const masterElectionLock: Flag<string> = {
  ...textFlag('the etcd key prefix under which the instances of one cluster register'),
  fallback: '/weir/members',
};

export const CLUSTER_FLAGS = {
  instanceUrls: listFlag('all instances, this one included, in the same order on each', 'URLs', instanceUrl, {
    short: 'i',
  }),
  selfUrl: textFlag("this instance's URL", { fallbackHelp: 'found by host name or address' }, instanceUrl),
  keyHash: choiceFlag("the hash that picks a key's owner; fnv1a is GoCC's", ['xxh32', 'fnv1a'], 'xxh32'),
  clusterSecret: textFlag('accept peer links only from holders of this secret', { secret: true }),
  onOwnerDown: choiceFlag("the answer while a key's owner cannot be reached", OWNER_DOWN_POLICIES, 'error'),
  handOver: switchFlag("pass keys' counts on when an instance stops or the members change", true),
  etcdEndpoints: listFlag(
    'find the instances through etcd, in place of --instance-urls',
    'HOST:PORT or URLs such as https://etcd-0:2379',
    serverAddress,
  ),
  masterElectionLock,
  masterDelay,
  etcdUser: textFlag('the user to log in to etcd as'),
  etcdPassword: textFlag("that user's password", { secret: true }),
  etcdCaFile: textFlag('the PEM authorities that https:// etcd endpoints are verified against', {
    fallbackHelp: "Node's own",
  }),
  etcdCertFile: textFlag('a PEM client certificate for etcd'),
  etcdKeyFile: textFlag("that certificate's PEM key"),
};
