import type { AllocatorOperation, Size } from '../allocator/operations.js';
import type { MemoryConfig } from './config.js';

export const MAIN_THREAD = 'main';
/** Each thread's own clock, which an operation means when it names none. */
export const BASE_CLOCK = 'base';
/** Stands for global time in `refresh` and `tick`. */
export const GLOBAL_CLOCK = 'global';

export type { Size };

type Action =
  | {
      readonly type: 'malloc';
      readonly object: string;
      readonly size: Size;
      readonly clock?: string;
      readonly region?: string;
    }
  | { readonly type: 'realloc'; readonly object: string; readonly size: Size }
  | { readonly type: 'free' | 'read' | 'write'; readonly object: string }
  | { readonly type: 'finalizer'; readonly object: string; readonly veto: boolean }
  | { readonly type: 'refresh'; readonly object: string; readonly extension: number; readonly clock?: string }
  | { readonly type: 'refresh-region'; readonly region: string; readonly extension: number; readonly clock?: string }
  | { readonly type: 'tick'; readonly clock?: string }
  | { readonly type: 'clock' | 'unregister-clock'; readonly clock: string }
  | { readonly type: 'region' | 'unregister-region'; readonly region: string }
  | { readonly type: 'thread'; readonly name: string }
  | { readonly type: 'collect' | 'block' | 'resume' | 'end' };

/** A step of short-term memory. Without `thread`, the main thread does it. */
export type Operation = Action & { readonly thread?: string };

/** Any line of a trace. */
export type TraceStep = Operation | AllocatorOperation;

export interface TraceCase<Step = Operation> {
  readonly kind: 'trace';
  readonly config: MemoryConfig;
  readonly operations: readonly Step[];
}

export type Trace = TraceCase<TraceStep>;
