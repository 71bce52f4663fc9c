import {
  type Address,
  type CollectorSettings,
  contains,
  fieldSlot,
  type Heap,
  type HeapObject,
  type Reference,
  rootSlot,
  type Slot,
  type Space,
} from '../../spec/compaction/heap.js';
import { present } from '../draft.js';

/** What every sliding compactor must compute: the reachable objects, in order, packed after the dense prefix. */
export function slide(heap: Heap): Heap {
  const live = reachable(heap);
  return relocate(heap, live, destinationsOf(heap.spaces, live));
}

/** The objects that the roots lead to, through references and class words, in address order. */
export function reachable(heap: Heap): HeapObject[] {
  const objects = objectsByAddress(heap);
  const reached = new Set<Reference>(heap.roots.map((root) => root.target));
  // A Set's iterator also visits what is added on the way.
  for (const address of reached) {
    if (address === null) continue;
    const object = present(objects, address);
    reached.add(object.classAddress);
    for (const target of object.references) reached.add(target);
  }
  return heap.objects.filter((object) => reached.has(object.address));
}

export function objectsByAddress(heap: Heap): Map<Address, HeapObject> {
  return new Map(heap.objects.map((object) => [object.address, object]));
}

export function allowanceWords(space: Space): number {
  return Math.floor((space.capacityWords * space.deadRatio) / 100);
}

/** The start of the first dead run that no longer fits the allowance. Nothing below it moves. */
export function densePrefixEnd(space: Space, live: readonly HeapObject[]): Address {
  let end = space.start;
  let deadWords = 0;
  for (const object of live.filter(({ address }) => contains(space, address))) {
    deadWords += object.address - end;
    if (deadWords > allowanceWords(space)) break;
    end = object.address + object.sizeWords;
  }
  return end;
}

export function destinationsOf(spaces: readonly Space[], live: readonly HeapObject[]): Map<Address, Address> {
  const destinations = new Map<Address, Address>();
  for (const space of spaces) {
    const prefixEnd = densePrefixEnd(space, live);
    let free = prefixEnd;
    for (const object of live.filter(({ address }) => contains(space, address))) {
      destinations.set(object.address, object.address < prefixEnd ? object.address : free);
      if (object.address >= prefixEnd) free += object.sizeWords;
    }
  }
  return destinations;
}

/** Keeps `survivors` only, each at its destination, with every pointer following its target. */
export function relocate(heap: Heap, survivors: readonly HeapObject[], to: ReadonlyMap<Address, Address>): Heap {
  const follow = (target: Reference): Reference => (target === null ? null : present(to, target));
  const objects = survivors.map((object) => ({
    ...object,
    address: present(to, object.address),
    classAddress: follow(object.classAddress),
    references: object.references.map(follow),
  }));
  const roots = heap.roots.map((root) => ({ ...root, target: follow(root.target) }));
  return { spaces: fitted(heap.spaces, objects), objects, roots };
}

/** The spaces with each top at the end of its last object. */
export function fitted(spaces: readonly Space[], objects: readonly HeapObject[]): Space[] {
  return spaces.map((space) => {
    const last = objects.findLast(({ address }) => contains(space, address));
    return { ...space, top: last ? last.address + last.sizeWords : space.start };
  });
}

/** The value of every root, class word and reference field. */
export function slotValues(heap: Heap): Map<Slot, Reference> {
  const values = new Map(heap.roots.map((root, index) => [rootSlot(index), root.target]));
  for (const object of heap.objects) {
    values.set(fieldSlot(object.name, 'class'), object.classAddress);
    for (const [index, target] of object.references.entries()) values.set(fieldSlot(object.name, index), target);
  }
  return values;
}

/** The slots of survivors whose value differs between two heaps. */
export function changedSlots(before: Heap, after: Heap): Set<Slot> {
  const earlier = new Map(before.objects.map((object) => [object.name, object]));
  const changed = new Set<Slot>();
  after.roots.forEach(({ target }, index) => {
    if (target !== before.roots[index].target) changed.add(rootSlot(index));
  });
  for (const { name, classAddress, references } of after.objects) {
    const was = present(earlier, name);
    if (classAddress !== was.classAddress) changed.add(fieldSlot(name, 'class'));
    references.forEach((target, index) => {
      if (target !== was.references[index]) changed.add(fieldSlot(name, index));
    });
  }
  return changed;
}

/** How many of `targets` lead to each object. */
export function countReferents(targets: readonly Reference[]): Map<Address, number> {
  const counts = new Map<Address, number>();
  for (const target of targets) if (target !== null) counts.set(target, (counts.get(target) ?? 0) + 1);
  return counts;
}

/** The entries that SRC's overflow table needs when it has no bound. */
export function overflowDemand(heap: Heap, rootPolicy: CollectorSettings['rootPolicy']): number {
  const fields = reachable(heap).flatMap((object) => object.references);
  const roots = heap.roots.map((root) => root.target);
  const referents = countReferents(rootPolicy === 'thread' ? [...fields, ...roots] : fields);
  const rootEntries = rootPolicy === 'thread' ? 0 : roots.filter((target) => target !== null).length;
  return [...referents.values()].reduce((entries, count) => entries + count - 1, rootEntries);
}
