import type { MemoryEvent, MemoryState } from '../../model/short-term/machine.js';
import type { Operation } from '../../spec/short-term/trace.js';
import type { Observation } from '../engine/judge.js';

export interface StepObservation extends Observation {
  readonly kind: 'step';
  readonly step: number;
  readonly operation: Operation;
  /** At the contract level only its lifetimes are filled in. */
  readonly state: MemoryState;
  readonly events: readonly MemoryEvent[];
  readonly isExact: boolean;
  /** What the subject answered and reported in this step. */
  readonly said: readonly string[];
  readonly blocks: readonly {
    readonly name: string;
    readonly address: number | undefined;
    readonly sizeBytes: number;
  }[];
}
