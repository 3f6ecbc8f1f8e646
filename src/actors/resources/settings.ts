export type ResourceSettings = Record<never, never>;

/** Bounds that all workers share, by the name of their budget. */
export function resourceBounds(_settings: ResourceSettings) {
  return {};
}
