import { changedObject, type GraphObject, type HeapCase, objectsOf } from '../../../spec/compaction/graph.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import type { Material } from '../../engine/reducer.js';
import type { GraphLimits } from './graphs.js';

const MOST_COPIES = 5000;

/**
 * For a guided search: one object gets another target, or a guessed number as a data word, as its count of data words
 * or of references, or as a count of copies of it, dead or on a path.
 */
export function heapMutant(limits: GraphLimits, heap: HeapCase, dice: Dice, { guess }: Material<HeapCase>): HeapCase {
  const objects = objectsOf(heap.graph);
  if (objects.length === 0) return heap;
  const object = dice.pick(objects);
  const { name, references, data } = object;
  const value = guess?.value ?? dice.skewed(0, 300);
  const upTo = (most: number): number => Math.max(0, Math.min(most, Math.trunc(value)));
  const count = upTo(Math.min(MOST_COPIES, Math.min(limits.maxObjects, 4 * MOST_COPIES) - objects.length));
  const copyName = (index: number): string => `${name}.${objects.length}.${index}`;
  const linkedTo = (next: string): Partial<GraphObject> => ({ references: references.toSpliced(0, 1, next) });
  const replacements = dice
    .pick<() => Partial<GraphObject>[]>([
      () => [{ references: references.map((target) => (dice.chance(0.5) ? dice.pick(objects).name : target)) }],
      () => [{ data: data.map((datum) => (dice.chance(0.5) ? value | 0 : datum)) }],
      () => [{ data: times(upTo(limits.maxData), (index) => data[index] ?? index) }],
      () => [
        { references: times(upTo(limits.maxReferences), (index) => references[index] ?? dice.pick(objects).name) },
      ],
      () => [...times(count, (index) => ({ name: copyName(index) })), {}],
      () => [
        ...times(count, (index) => ({ name: index === 0 ? name : copyName(index), ...linkedTo(copyName(index + 1)) })),
        { name: count === 0 ? name : copyName(count) },
      ],
    ])()
    .map((change) => changedObject(object, change));
  const spaces = heap.graph.spaces.map((space) => ({
    ...space,
    objects: space.objects.flatMap((other) => (other === object ? replacements : other)),
  }));
  return { ...heap, graph: { ...heap.graph, spaces } };
}
