import { requestId } from '../../limits/request-id.js';
import { Outcome, type Verdict } from '../../limits/verdict.js';
import type { Recipient } from './batch.js';

/** Undoes a grant that its caller will never hear of. If that fails the units stay spent, which is the safe side. */
export async function giveBack(recipient: Recipient, key: string, verdict: Verdict): Promise<void> {
  if (verdict.outcome !== Outcome.granted) return;
  await recipient.call('release', key, { id: requestId(verdict), unused: true }).catch(() => {});
}
