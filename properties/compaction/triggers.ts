import { isDeepStrictEqual } from 'node:util';
import { caseSize } from '../../spec/case.js';
import { mapFields } from '../../spec/compaction/fields.js';
import type { GraphObject, HeapCase } from '../../spec/compaction/graph.js';
import { BLANK_HEADER, DEFAULT_SETTINGS } from '../../spec/compaction/heap.js';
import type { Trigger } from '../engine/check.js';
import { heapReducer, withGraph, withObjects } from './reduce.js';

const MANY_OBJECTS = 100;

const inEachObject = (what: string, change: (object: GraphObject) => GraphObject): Trigger<HeapCase> => ({
  what,
  without: (heap) => withObjects(heap, (objects) => objects.map(change)),
});

/** Each keeps the shapes of the objects. */
const TRIGGERS: readonly Trigger<HeapCase>[] = [
  {
    what: `more than ${MANY_OBJECTS} objects`,
    isExotic: true,
    without: (heap) =>
      caseSize(heap) > MANY_OBJECTS ? heapReducer.removals[0].without(heap, MANY_OBJECTS, caseSize(heap)) : heap,
  },
  {
    what: 'a root that is registered twice',
    without: (heap) =>
      withGraph(heap, { roots: heap.graph.roots.map((root) => ({ ...root, registeredTwice: false })) }),
  },
  {
    what: 'a bound on the overflow table',
    without: (heap) => ({ ...heap, settings: { ...heap.settings, overflowBound: DEFAULT_SETTINGS.overflowBound } }),
  },
  inEachObject('weak fields and ephemerons', (object) => ({
    ...object,
    ...mapFields(object, (target, position) => (position < object.references.length ? target : null)),
  })),
  inEachObject('pinned objects', ({ pinned, ...object }) => object),
  inEachObject('finalizers', ({ finalizer, ...object }) => object),
  inEachObject('hashes and locks', (object) => ({ ...object, header: BLANK_HEADER })),
  inEachObject('data that looks like an address', (object) => ({
    ...object,
    data: object.data.map((datum) => (typeof datum === 'number' ? datum : -1)),
  })),
  inEachObject('pointers from an object to itself', (object) => ({
    ...object,
    references: object.references.map((target) => (target === object.name ? null : target)),
  })),
];

/** The things in a failing heap without which it passes. */
export async function triggersOf(
  heap: HeapCase,
  fails: (variant: HeapCase) => Promise<boolean>,
): Promise<Trigger<HeapCase>[]> {
  const needed: Trigger<HeapCase>[] = [];
  for (const trigger of TRIGGERS) {
    const variant = trigger.without(heap);
    if (!isDeepStrictEqual(variant, heap) && !(await fails(variant))) needed.push(trigger);
  }
  return needed;
}
