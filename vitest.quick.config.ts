import { configFor, TEST_FILES } from './vitest.config.js';

// The arithmetic, the engine and the config, and the main routes through one daemon. It needs no other program.
const QUICK =
  /^test\/(limits\/|(config\/(parse|rule-matcher)|leases\/sharing|quotas\/arithmetic|daemon\/take)\.)/;

const SLOW = /\/(every-kind|key-actor|policies)\./;

export default configFor(TEST_FILES.filter((file) => QUICK.test(file) && !SLOW.test(file)));
