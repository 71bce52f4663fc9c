import type { Heap, Slot } from '../../spec/compaction/heap.js';
import type { Observation } from '../engine/judge.js';

export interface HeapObservation extends Observation {
  readonly kind: 'heap';
  readonly expected: Heap;
  readonly actual: Heap;
  /** `actual` has only what could be reached before the first wrong pointer. */
  readonly isPartial?: boolean;
  readonly written?: readonly Slot[];
}

/** Memory has no names, so the objects of a heap that was read back get those of the model's, in order. */
export function namedAfter(expected: Heap, actual: Heap): Heap {
  return {
    ...actual,
    objects: actual.objects.map((object, index) => ({ ...object, name: expected.objects[index]?.name ?? object.name })),
  };
}
