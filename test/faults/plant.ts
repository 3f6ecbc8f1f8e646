import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { ROOT } from '../support/weir.js';

/** A copy of the build, and its entry point. A plant is a file, the text to find there, and what to put in its place. */
export function plantedCopy(plants) {
  const root = tempDir();
  cpSync(join(ROOT, 'dist'), join(root, 'dist'), { recursive: true });
  for (const name of ['package.json', 'node_modules']) symlinkSync(join(ROOT, name), join(root, name));
  for (const [name, sound, faulty] of plants) {
    const file = join(root, 'dist', name);
    const code = readFileSync(file, 'utf8');
    expect(code, name).toContain(sound);
    writeFileSync(file, code.replaceAll(sound, faulty));
  }
  return join(root, 'dist/cli/main.js');
}
