/** Folds a 32-bit value into a running hash so that every bit affects every other. */
export function mix(hash: number, value: number): number {
  let h = Math.imul(hash ^ value, 0x85ebca6b);
  h = Math.imul(h ^ (h >>> 13), 0xc2b2ae35);
  return h ^ (h >>> 16);
}

/**
 * A quick signed 32-bit hash for choices within one process, unrelated to those that place keys on instances.
 * The shift makes which keys collide depend on the seed.
 */
export function hashText(text: string, seed: number): number {
  let hash = seed | 0;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return mix(hash, text.length);
}

export function randomSeed(): number {
  return (Math.random() * 2 ** 32) | 0;
}
