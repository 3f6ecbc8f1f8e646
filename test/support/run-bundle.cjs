const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const { Script } = require('node:vm');
const { isMainThread } = require('node:worker_threads');

/** Runs the bundle of an entry (see bundle.ts). V8 ignores compiled code that is of another version or other flags. */
module.exports = (entry) => {
  const [filename, compiled] = [`${entry}.bundle`, `${entry}.${process.version}`];
  const cachedData = existsSync(compiled) ? readFileSync(compiled) : undefined;
  const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData });
  const save = () => writeFileSync(compiled, script.createCachedData());
  const saving = process.env.SAVE_COMPILED_CODE === '1';
  // Code that is saved after a flag has changed would not suit a process that has just started.
  if (saving) require('node:v8').setFlagsFromString = () => {};
  script.runInThisContext()(require, (url) => import(url));
  if (saving && isMainThread) process.on('exit', save);
  else if (saving) save();
};
