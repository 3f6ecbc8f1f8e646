import { Failure } from '../base/failure.js';
import type { Log } from '../base/log.js';
import { Live } from '../config/live.js';
import { aside } from '../config/parse-aside.js';
import { type Config, EMPTY_CONFIG } from '../config/schema.js';
import { fileSource, type Source } from '../config/source.js';
import { doubtAboutCount, doubtAboutWindow } from '../config/tolerated.js';
import type { Settings } from './settings.js';

async function sourceOf(name: string, settings: Settings): Promise<Source> {
  if (!name.startsWith('etcd:')) return fileSource(name);
  const key = name.slice('etcd:'.length);
  if (settings.etcdEndpoints.length === 0 || key === '') {
    throw new Failure(
      'invalid_argument',
      'For a config in etcd, give --etcd-endpoints and --config-file etcd:/key.',
    );
  }
  const [{ Etcd }, { etcdSource }] = await Promise.all([
    import('./etcd/etcd.js'),
    import('./etcd/source.js'),
  ]);
  return etcdSource(await Etcd.open(settings), name, key);
}

function warnOfDefaults({ maxRequests, maxRequestsInQueue, windowMillis }: Settings, log: Log): void {
  const doubts = {
    '--max-requests': doubtAboutCount(maxRequests),
    '--max-requests-in-queue': doubtAboutCount(maxRequestsInQueue),
    '--window-millis': doubtAboutWindow(windowMillis),
  };
  for (const [flag, doubt] of Object.entries(doubts)) if (doubt) log.warn(`${flag} ${doubt}`);
}

export async function loadConfig(settings: Settings, log: Log): Promise<Live<Config>> {
  const { configFile } = settings;
  warnOfDefaults(settings, log);
  const config = new Live(EMPTY_CONFIG);
  return configFile === undefined
    ? config
    : config.follow(await sourceOf(configFile, settings), aside('parseConfig'), log);
}
