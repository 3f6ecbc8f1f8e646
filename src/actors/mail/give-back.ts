import { requestId } from '../../limits/request-id.js';
import { Outcome, type Verdict } from '../../limits/verdict.js';
import type { Recipient } from './batch.js';

/** Undoes a grant that its caller will never hear of. If that fails the units stay spent, which is the safe side. */
export function giveBack(recipient: Recipient, key: string, verdict: Verdict): void {
  if (verdict.outcome !== Outcome.granted) return;
  recipient.call('release', key, { id: requestId(verdict), unused: true }).catch(() => {});
}
