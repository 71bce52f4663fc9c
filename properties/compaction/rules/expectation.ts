import { changedSlots, demandOfSurvivors, pack } from '../../../model/compaction/meaning.js';
import { survival } from '../../../model/compaction/reachability.js';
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
  const { live, settled } = survival(before);
  const after = pack(before, settled);
  const demands: Partial<Record<RootPolicy, number>> = {};
  return {
    before,
    after,
    features: featuresOf(before.objects),
    live,
    changed: changedSlots(before, after),
    demandUnder(rootPolicy) {
      demands[rootPolicy] ??= demandOfSurvivors(after, rootPolicy);
      return demands[rootPolicy];
    },
  };
}
