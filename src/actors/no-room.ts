import { Failure } from '../base/failure.js';

export function noRoom(what: string, flag: string): Failure {
  return new Failure('unavailable', `Too many ${what}; retry later, or raise ${flag}.`);
}
