import { need } from './services.js';
import { run } from './weir.js';

/** A Python that has these modules. Debian's packages are for the system's own, which may not be first on the path. */
export async function needPython(context, modules) {
  const found = `import importlib.util as u; assert all(map(u.find_spec, ${JSON.stringify(modules)}))`;
  for (const python of ['python3', '/usr/bin/python3'])
    if ((await run(python, ['-c', found])).code === 0) return python;
  return need(context, `python3 with ${modules.join(', ')}`);
}
