export interface ResourceSettings {
  readonly maxResources: number;
  readonly maxLeases: number;
  readonly parent: readonly string[];
  readonly instanceUrls: readonly string[];
  readonly etcdEndpoints: readonly string[];
}

/** Bounds that all workers share, by the name of their budget. */
export function resourceBounds({ maxResources, maxLeases }: ResourceSettings) {
  return { resources: maxResources, leases: maxLeases };
}
