export const STORE_FLAGS = {};
