import {
  type Address,
  contains,
  type Heap,
  type HeapObject,
  type Reference,
  type Space,
  type SpaceRole,
  YOUNG_ROLES,
} from '../../spec/compaction/heap.js';
import { present } from '../draft.js';
import { objectsByAddress, relocate } from './meaning.js';

export function spaceOf(heap: Heap, role: SpaceRole): Space | undefined {
  return heap.spaces.find((space) => space.role === role);
}

export const freeWords = (space: Space): number => space.start + space.capacityWords - space.top;

/**
 * The copying collection of section 4.1, or undefined if the old space could not take every young word.
 * It needs no write barrier: it reads every reference of every object outside the young generation, dead or not.
 */
export function minorCollection(heap: Heap, tenuringAge: number): Heap | undefined {
  const young = heap.spaces.filter((space) => YOUNG_ROLES.includes(space.role));
  const toSpace = young.find((space) => space.role !== 'eden' && space.top === space.start);
  const old = spaceOf(heap, 'old');
  const youngWords = young.reduce((sum, space) => sum + space.top - space.start, 0);
  if (!toSpace || !old || freeWords(old) < youngWords) return undefined;

  const isYoung = (target: Reference): target is Address =>
    target !== null && young.some((space) => contains(space, target));
  const objects = objectsByAddress(heap);
  const others = heap.objects.filter((object) => !isYoung(object.address));
  const destinations = new Map(others.map(({ address }) => [address, address]));
  const survivors: HeapObject[] = [];
  const tops = { survivor: toSpace.top, old: old.top };

  const queue = new Set([...heap.roots.map((root) => root.target), ...others.flatMap((object) => object.references)]);
  for (const address of queue) {
    if (!isYoung(address)) continue;
    const object = present(objects, address);
    const { header, sizeWords } = object;
    const stays = header.age < tenuringAge && tops.survivor + sizeWords <= toSpace.start + toSpace.capacityWords;
    const destination = stays ? 'survivor' : 'old';
    destinations.set(address, tops[destination]);
    tops[destination] += sizeWords;
    survivors.push({ ...object, header: { ...header, age: stays ? header.age + 1 : 0 } });
    for (const target of object.references) queue.add(target);
  }
  const inNewOrder = [...others, ...survivors].sort(
    (left, right) => present(destinations, left.address) - present(destinations, right.address),
  );
  return relocate(heap, inNewOrder, destinations);
}
