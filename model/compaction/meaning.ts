import { fieldIndex, fieldsOf, withExtras } from '../../spec/compaction/fields.js';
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
import { survival } from './reachability.js';

/** What every sliding compactor must compute: the reachable objects, in order, packed after the dense prefix and after each pin. */
export function slide(heap: Heap): Heap {
  return pack(heap, survival(heap).settled);
}

export function pack(heap: Heap, survivors: readonly HeapObject[]): Heap {
  return relocate(heap, survivors, destinationsOf(heap.spaces, survivors));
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
      if (object.address < prefixEnd || object.pinned) free = object.address;
      destinations.set(object.address, free);
      free += object.sizeWords;
    }
  }
  return destinations;
}

/** Keeps `survivors` only, each at its destination, with every pointer following its target. */
export function relocate(heap: Heap, survivors: readonly HeapObject[], to: ReadonlyMap<Address, Address>): Heap {
  const follow = (target: Reference): Reference => (target === null ? null : present(to, target));
  const objects = survivors.map((object) => rebuilt(object, present(to, object.address), follow));
  const roots = heap.roots.map(({ target, registeredTwice }) => ({ target: follow(target), registeredTwice }));
  return { spaces: fitted(heap.spaces, objects), objects, roots };
}

/** `object` at another address, perhaps with another header, and with each pointer changed. */
export function rebuilt(
  object: HeapObject,
  address: Address,
  follow: (target: Reference, position: number | 'class') => Reference,
  header = object.header,
): HeapObject {
  const { name, sizeWords, data } = object;
  const classAddress = follow(object.classAddress, 'class');
  return withExtras(
    { name, address, sizeWords, header, classAddress, data, references: object.references.map(follow) },
    object,
    follow,
  );
}

/** The spaces with each top at the end of its last object. */
export function fitted(spaces: readonly Space[], objects: readonly HeapObject[]): Space[] {
  return spaces.map((space) => {
    const { role, start, capacityWords, deadRatio } = space;
    const last = objects.findLast(({ address }) => contains(space, address));
    return { role, start, top: last ? last.address + last.sizeWords : start, capacityWords, deadRatio };
  });
}

export const slotAt = (object: HeapObject, position: number): Slot =>
  fieldSlot(object.name, fieldIndex(object, position));

/** The value of every root, class word and field. */
export function slotValues(heap: Heap): Map<Slot, Reference> {
  const values = new Map(heap.roots.map((root, index) => [rootSlot(index), root.target]));
  for (const object of heap.objects) {
    values.set(fieldSlot(object.name, 'class'), object.classAddress);
    fieldsOf(object).forEach((target, position) => {
      values.set(slotAt(object, position), target);
    });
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
  for (const object of after.objects) {
    const was = present(earlier, object.name);
    const fields = fieldsOf(was);
    if (object.classAddress !== was.classAddress) changed.add(fieldSlot(was.name, 'class'));
    fieldsOf(object).forEach((target, position) => {
      if (target !== fields[position]) changed.add(slotAt(was, position));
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
  return demandOfSurvivors({ ...heap, objects: survival(heap).settled }, rootPolicy);
}

/** The same for a heap that has only survivors. */
export function demandOfSurvivors(heap: Heap, rootPolicy: CollectorSettings['rootPolicy']): number {
  const fields: Reference[] = [];
  for (const object of heap.objects) for (const target of fieldsOf(object)) fields.push(target);
  const roots = heap.roots.map((root) => root.target);
  const referents = countReferents(rootPolicy === 'thread' ? [...fields, ...roots] : fields);
  const rootEntries = rootPolicy === 'thread' ? 0 : roots.filter((target) => target !== null).length;
  return [...referents.values()].reduce((entries, count) => entries + count - 1, rootEntries);
}
