import { type Graph, type GraphObject, graphObject } from '../../../spec/compaction/graph.js';
import { plainName } from '../../engine/reducer.js';

/** Every heap of exactly this many objects, each with up to this many reference fields, under every set of roots. */
export interface HeapBound {
  readonly objects: number;
  readonly references: number;
  /** Instead, each has one reference, weak field or ephemeron, or none; with or without a pin and a finalizer. */
  readonly weak?: boolean;
}

/** The field lists that one object can have: each field is null or any object. */
function fieldLists({ objects, references }: HeapBound): (string | null)[][] {
  const targets = [null, ...Array.from({ length: objects }, (_, index) => plainName(index))];
  const lists: (string | null)[][] = [[]];
  for (const list of lists) if (list.length < references) lists.push(...targets.map((target) => [...list, target]));
  return lists;
}

function weakVariants(names: readonly string[]): Partial<GraphObject>[] {
  const fields = names.flatMap((name) => [
    { references: [name] },
    { weak: [name] },
    ...names.map((value) => ({ ephemerons: [{ key: name, value }] })),
  ]);
  const flags = [{}, { pinned: true }, { finalizer: true }, { pinned: true, finalizer: true }];
  return [{}, ...fields].flatMap((field) => flags.map((flag) => ({ ...field, ...flag })));
}

/** Numbers the heaps within a bound, so that jobs can share them out. */
export function heapsWithin(bound: HeapBound): {
  readonly count: number;
  graphAt(index: number, deadRatio: number): Graph;
} {
  const names = Array.from({ length: bound.objects }, (_, index) => plainName(index));
  const contents = bound.weak ? weakVariants(names) : fieldLists(bound).map((references) => ({ references }));
  const variants = names.map((name) => contents.map((content) => graphObject(name, content)));
  const rootSets = 2 ** bound.objects;
  return {
    count: variants.reduce((product, { length }) => product * length, rootSets),
    graphAt(index, deadRatio) {
      let rest = Math.floor(index / rootSets);
      const objects = variants.map((choices) => {
        const object = choices[rest % choices.length];
        rest = Math.floor(rest / choices.length);
        return object;
      });
      const roots = names
        .filter((_, bit) => ((index % rootSets) >> bit) & 1)
        .map((target) => ({ target, registeredTwice: false }));
      return { spaces: [{ role: 'old', deadRatio, freeWords: 0, objects }], roots };
    },
  };
}
