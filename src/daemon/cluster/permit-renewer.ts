/** Tells the workers of a cluster's member, over and over, whether they may grant leases. */
export interface PermitRenewer {
  readonly holdsPermit: boolean;
  start(): Promise<void>;
  /** May be called twice. */
  leave(): Promise<void>;
}
