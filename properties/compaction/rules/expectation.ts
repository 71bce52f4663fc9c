import { changedSlots, overflowDemand, slide } from '../../../model/compaction/meaning.js';
import { reachable } from '../../../model/compaction/reachability.js';
import { type Feature, featuresOf } from '../../../spec/compaction/fields.js';
import { type HeapCase, layOut } from '../../../spec/compaction/graph.js';
import type { CollectorSettings, Heap, HeapObject, Slot } from '../../../spec/compaction/heap.js';

type RootPolicy = CollectorSettings['rootPolicy'];

/** What the model says about a heap. It is worked out once, however many collectors take the case. */
export interface Expectation {
  readonly before: Heap;
  readonly live: readonly HeapObject[];
  readonly after: Heap;
  readonly features: readonly Feature[];
  readonly changed: ReadonlySet<Slot>;
  /** The entries that the overflow table needs. */
  readonly demandUnder: (rootPolicy: RootPolicy) => number;
}

const known = new WeakMap<HeapCase['graph'], Expectation>();

export function expectationOf({ graph }: HeapCase): Expectation {
  const expectation = known.get(graph) ?? expect(layOut(graph));
  known.set(graph, expectation);
  return expectation;
}

export function expect(before: Heap): Expectation {
  const after = slide(before);
  const demands: Partial<Record<RootPolicy, number>> = {};
  return {
    before,
    after,
    features: featuresOf(before.objects),
    live: reachable(before),
    changed: changedSlots(before, after),
    demandUnder(rootPolicy) {
      demands[rootPolicy] ??= overflowDemand(before, rootPolicy);
      return demands[rootPolicy];
    },
  };
}
