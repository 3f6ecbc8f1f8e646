import type { Department, Handlers, Office } from '../department.js';
import type { ResourceCalls } from './calls.js';

export class ResourceDepartment implements Department<keyof ResourceCalls> {
  readonly handlers: Handlers<keyof ResourceCalls> = {};
  readonly office: Office;

  constructor(office: Office) {
    this.office = office;
  }

  configure(): void {}
}
