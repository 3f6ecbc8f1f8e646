import http from 'node:http';
import https from 'node:https';
import { exchange } from '../../client/remote/exchange.js';
import type { AskPeer } from '../../observe/cluster-status.js';

const CONNECT_MILLIS = 1000;
/** More than a peer waits for its own workers or spends on a search, and less than the status page waits. */
const ANSWER_MILLIS = 4000;

/**
 * Asks peers through their public routes, which a released instance has too. It passes on the caller's token and
 * none of its own, so nobody learns through one instance what another would not tell them.
 */
export function peerAsker(ca: string | undefined, authorization: string | undefined): AskPeer {
  return async (address, path) => {
    const url = new URL(address);
    const agent = url.protocol === 'https:' ? new https.Agent({ ca }) : new http.Agent();
    const headers: Record<string, string> = authorization === undefined ? {} : { authorization };
    const { status, text } = await exchange(
      { url, agent, headers },
      { method: 'GET', path },
      CONNECT_MILLIS,
      ANSWER_MILLIS,
    );
    if (status !== 200)
      throw new Error(status === 401 ? 'It does not accept this token.' : `It answered ${status}.`);
    return JSON.parse(text);
  };
}
