import { countReferents } from '../../model/compaction/meaning.js';
import { featuresOf, fieldsOf, weakFieldsOf } from '../../spec/compaction/fields.js';
import { type Graph, objectsOf } from '../../spec/compaction/graph.js';
import type { HeapObject, OverflowReport } from '../../spec/compaction/heap.js';
import { diceFor } from '../engine/arbitrary.js';
import type { CollectorOutcome } from './adapters/collector-subject.js';
import type { Expectation } from './rules/expectation.js';

/** The figures of the paper's Table V. */
export interface GraphFigures {
  readonly objects: number;
  readonly liveObjects: number;
  readonly capacityWords: number;
  readonly singleReferentShare: number;
  readonly meanReferents: number;
  readonly mostReferents: number;
  /** Only for a heap that has more than strong references. */
  readonly weak?: WeakFigures;
}

/** Of the survivors. */
export interface WeakFigures {
  readonly weakFields: number;
  readonly ephemerons: number;
  readonly slotsCleared: number;
  readonly pinned: number;
  readonly finalized: number;
}

export interface CollectorFigures {
  readonly objectsMoved: number;
  /** Distinct slots, after marking: marking reads them all, in every collector. */
  readonly slotsRead: number;
  readonly slotsWritten: number;
  readonly slotsChanged: number;
  readonly overflow?: OverflowReport;
}

export function graphFigures({ before, live, after }: Pick<Expectation, 'before' | 'live' | 'after'>): GraphFigures {
  const counts = [
    ...countReferents([...after.roots.map((root) => root.target), ...after.objects.flatMap(fieldsOf)]).values(),
  ];
  const perLiveObject = (total: number): number => total / Math.max(1, live.length);
  return {
    objects: before.objects.length,
    liveObjects: live.length,
    capacityWords: before.spaces.reduce((sum, space) => sum + space.capacityWords, 0),
    singleReferentShare: perLiveObject(counts.filter((count) => count === 1).length),
    meanReferents: perLiveObject(counts.reduce((sum, count) => sum + count, 0)),
    mostReferents: counts.reduce((most, count) => Math.max(most, count), 0),
    ...(featuresOf(before.objects).length > 0 && { weak: weakFigures(live, after.objects) }),
  };
}

function weakFigures(live: readonly HeapObject[], survivors: readonly HeapObject[]): WeakFigures {
  const total = (count: (object: HeapObject) => number | boolean | undefined, objects = live): number =>
    objects.reduce((sum, object) => sum + Number(count(object) ?? 0), 0);
  const lost = (count: Parameters<typeof total>[0]): number => total(count) - total(count, survivors);
  return {
    weakFields: total(({ weak }) => weak?.length),
    ephemerons: total(({ ephemerons }) => ephemerons?.length),
    slotsCleared: lost((object) => weakFieldsOf(object).filter((target) => target !== null).length),
    pinned: total(({ pinned }) => pinned),
    finalized: lost(({ finalizer }) => finalizer),
  };
}

/** From the heap that this collector left and the accesses that it was seen to make, not from the model. */
export function figuresOf(
  { before, live }: Expectation,
  { heap, slotsRead = 0, written, overflow }: CollectorOutcome,
): CollectorFigures {
  const after = typeof heap === 'string' ? { objects: [], roots: [] } : heap;
  let objectsMoved = 0;
  let slotsChanged = after.roots.filter((root, index) => root.target !== before.roots[index].target).length;
  after.objects.slice(0, live.length).forEach((now, index) => {
    const was = live[index];
    const fields = fieldsOf(was);
    objectsMoved += Number(now.address !== was.address);
    slotsChanged +=
      Number(now.classAddress !== was.classAddress) +
      fieldsOf(now).filter((target, position) => target !== fields[position]).length;
  });
  return { objectsMoved, slotsRead, slotsWritten: new Set(written).size, slotsChanged, overflow };
}

/** Sets exactly that share of the objects' references to null, each as likely as any other. */
export function withReferencesCut(graph: Graph, share: number, seed: number): Graph {
  if (share === 0) return graph;
  const dice = diceFor(seed);
  let left = objectsOf(graph).reduce(
    (sum, { references }) => sum + references.filter((target) => target !== null).length,
    0,
  );
  let toCut = Math.round(left * share);
  const cut = (target: string | null): string | null => {
    if (target === null || dice.int(1, left--) > toCut) return target;
    toCut -= 1;
    return null;
  };
  return {
    ...graph,
    spaces: graph.spaces.map((space) => ({
      ...space,
      objects: space.objects.map((object) => ({ ...object, references: object.references.map(cut) })),
    })),
  };
}
