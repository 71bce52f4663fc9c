import type { Flags } from '../../spec/compaction/fields.js';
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
import { rebuilt, relocate } from './meaning.js';
import { objectsByAddress, settled } from './reachability.js';

export function spaceOf(heap: Heap, role: SpaceRole): Space | undefined {
  return heap.spaces.find((space) => space.role === role);
}

export const freeWords = (space: Space): number => space.start + space.capacityWords - space.top;

/**
 * The copying collection of section 4.1, or undefined if the old space could not take every young word.
 * It needs no write barrier: it reads every reference of every object outside the young generation, dead or not.
 * A pinned object stays where it is. If that leaves no survivor space empty, the next collection promotes all.
 */
export function minorCollection(heap: Heap, tenuringAge: number): Heap | undefined {
  const young = heap.spaces.filter((space) => YOUNG_ROLES.includes(space.role));
  const toSpace = young.find((space) => space.role !== 'eden' && space.top === space.start);
  const old = spaceOf(heap, 'old');
  const youngWords = young.reduce((sum, space) => sum + space.top - space.start, 0);
  if (young.length === 0 || !old || freeWords(old) < youngWords) return undefined;

  const isYoung = (target: Reference): target is Address =>
    target !== null && young.some((space) => contains(space, target));
  const objects = objectsByAddress(heap);
  const others = heap.objects.filter((object) => !isYoung(object.address));
  const destinations = new Map(others.map(({ address }) => [address, address]));
  const survivors = [...others];
  const tops = { survivor: toSpace?.top ?? 0, old: old.top };
  const survivorEnd = toSpace ? toSpace.start + toSpace.capacityWords : 0;
  const isLeftBehind = (target: Reference): target is Address => isYoung(target) && !destinations.has(target);

  const copy = (object: HeapObject): HeapObject => {
    const { address, header, sizeWords } = object;
    const stays = header.age < tenuringAge && tops.survivor + sizeWords <= survivorEnd;
    const destination = stays ? 'survivor' : 'old';
    destinations.set(address, tops[destination]);
    tops[destination] += sizeWords;
    return rebuilt(object, address, (target) => target, {
      hash: header.hash,
      locked: header.locked,
      age: stays ? header.age + 1 : 0,
    });
  };
  const evacuate = (targets: readonly Reference[]): void => {
    const queue = new Set(targets);
    for (const address of queue) {
      if (!isLeftBehind(address)) continue;
      const object = present(objects, address);
      if (object.pinned) destinations.set(address, address);
      survivors.push(object.pinned ? object : copy(object));
      for (const target of object.references) queue.add(target);
    }
  };
  /** In rounds, since a value may lead to another ephemeron, or to its key. */
  const evacuateValues = (keys: { has(key: Address): boolean }): void => {
    const values = heap.objects
      .flatMap(({ address, ephemerons = [] }) => (destinations.has(address) ? ephemerons : []))
      .filter(({ key, value }) => key !== null && keys.has(key) && isLeftBehind(value));
    evacuate(values.map(({ value }) => value));
    if (values.length > 0) evacuateValues(keys);
  };
  const flagged = (flag: keyof Flags): Address[] =>
    heap.objects.filter((object) => object[flag]).map(({ address }) => address);

  evacuate([
    ...flagged('pinned'),
    ...heap.roots.map((root) => root.target),
    ...others.flatMap((object) => object.references),
  ]);
  evacuateValues(destinations);
  const strong = new Set(destinations.keys());
  evacuate(flagged('finalizer'));
  evacuateValues(strong);
  const inNewOrder = survivors
    .map((object) => settled(object, strong))
    .sort((left, right) => present(destinations, left.address) - present(destinations, right.address));
  return relocate(heap, inNewOrder, destinations);
}
