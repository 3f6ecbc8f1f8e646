import type { CheckpointCalls } from './checkpoints/calls.js';
import type { CheckCalls } from './checks/calls.js';
import type { HandOverCalls } from './hand-over/calls.js';
import type { KeyCalls } from './keys/calls.js';
import type { ProjectCalls } from './projects/calls.js';
import type { ResourceCalls } from './resources/calls.js';

/**
 * Every message but the take, as `operation(args): result`. Each is addressed to a name, which picks the instance
 * and the worker. Arguments and results must survive JSON, as they may cross a peer link.
 */
export interface Calls
  extends KeyCalls,
    CheckCalls,
    CheckpointCalls,
    HandOverCalls,
    ProjectCalls,
    ResourceCalls {}

export type Operation = keyof Calls;
export type ArgsOf<O extends Operation> = Parameters<Calls[O]>[0];
export type ResultOf<O extends Operation> = ReturnType<Calls[O]>;
