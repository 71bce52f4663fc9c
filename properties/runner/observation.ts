import type { MemoryEvent, MemoryState } from '../../model/short-term/machine.js';
import type { Heap, Slot } from '../../spec/compaction/heap.js';
import type { Operation } from '../../spec/short-term/trace.js';

/** What a check saw, for a picture. Checks make these only when someone is watching. */
export type Observation = HeapObservation | StepObservation;

export interface HeapObservation {
  readonly kind: 'heap';
  readonly step?: number;
  readonly expected: Heap;
  readonly actual: Heap;
  /** `actual` has only what could be reached before the first wrong pointer. */
  readonly isPartial?: boolean;
  readonly written?: readonly Slot[];
}

export interface StepObservation {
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

/** Memory has no names, so the objects of a heap that was read back get those of the model's, in order. */
export function namedAfter(expected: Heap, actual: Heap): Heap {
  return {
    ...actual,
    objects: actual.objects.map((object, index) => ({ ...object, name: expected.objects[index]?.name ?? object.name })),
  };
}
