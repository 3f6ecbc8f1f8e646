export type ResourceCalls = Record<never, never>;
