export const LEASE_FLAGS = {};
