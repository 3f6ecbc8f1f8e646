import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from './weir.js';

/** Type-checks the `.mts` files in a folder as a strict project would, and returns the faults. */
export async function typeCheck(dir, options) {
  const compilerOptions = { target: 'es2023', module: 'nodenext', strict: true, noEmit: true, ...options };
  writeFileSync(join(dir, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.mts'] }));
  const tsc = join(ROOT, 'node_modules/.bin/tsc');
  const { code, stdout, stderr } = await run(tsc, ['--pretty', 'false'], { cwd: dir, timeout: 60_000 });
  return code === 0 ? '' : `${stdout}${stderr}tsc ended with ${code}`;
}
