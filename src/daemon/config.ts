import type { Log } from '../base/log.js';
import { Live } from '../config/live.js';
import { parseConfig } from '../config/parse.js';
import { type Config, EMPTY_CONFIG } from '../config/schema.js';
import { fileSource } from '../config/source.js';
import type { Settings } from './settings.js';

export async function loadConfig({ configFile }: Settings, log: Log): Promise<Live<Config>> {
  const config = new Live(EMPTY_CONFIG);
  return configFile === undefined ? config : config.follow(fileSource(configFile), parseConfig, log);
}
