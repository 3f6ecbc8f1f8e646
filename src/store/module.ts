import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Failure, messageOf, quote } from '../base/failure.js';
import type { Store } from './index.js';

const METHODS = ['read', 'scan', 'commit', 'close'] as const;

/** Opens a user's own store. */
export async function openStoreModule(file: string): Promise<Store> {
  try {
    const { default: open } = await import(pathToFileURL(resolve(file)).href);
    if (typeof open !== 'function')
      throw new Error('its default export must be a function that returns the store');
    const store = await open();
    const missing = METHODS.filter((method) => typeof store?.[method] !== 'function');
    if (missing.length > 0) throw new Error(`the store that it returns lacks ${missing.join(', ')}`);
    return store;
  } catch (error) {
    throw new Failure(
      'invalid_argument',
      `--store-module ${quote(file)} cannot be used: ${messageOf(error)}`,
    );
  }
}
