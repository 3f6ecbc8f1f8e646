import { instanceUrl } from '../../routing/placement/instance-url.js';
import { OWNER_DOWN_POLICIES } from '../../routing/router.js';
import { choiceFlag, listFlag, textFlag } from './flag.js';

export const CLUSTER_FLAGS = {
  instanceUrls: listFlag('all instances, this one included, in the same order on each', 'URLs', instanceUrl, {
    short: 'i',
  }),
  selfUrl: textFlag("this instance's URL", { fallbackHelp: 'found by host name or address' }, instanceUrl),
  keyHash: choiceFlag("the hash that picks a key's owner; fnv1a is GoCC's", ['xxh32', 'fnv1a'], 'xxh32'),
  clusterSecret: textFlag('accept peer links only from holders of this secret', { secret: true }),
  onOwnerDown: choiceFlag("the answer while a key's owner cannot be reached", OWNER_DOWN_POLICIES, 'error'),
};
