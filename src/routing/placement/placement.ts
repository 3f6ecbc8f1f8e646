/** Which instance owns which name. A value: when the members change, the cluster is given a new one. */
export interface Placement {
  /** The URL of every instance. */
  readonly members: readonly string[];
  /** The same on two instances exactly when they agree on every name's owner. */
  readonly fingerprint: string;
  ownerOf(name: string): string;
}
