import { isPlain } from '../../spec/compaction/fields.js';
import type { Address, Heap, HeapObject, Reference } from '../../spec/compaction/heap.js';
import { present } from '../draft.js';

const NONE: readonly never[] = [];
const CLEARED = { key: null, value: null };

export function objectsByAddress(heap: Heap): Map<Address, HeapObject> {
  const objects = new Map<Address, HeapObject>();
  for (const object of heap.objects) objects.set(object.address, object);
  return objects;
}

/** Who survives a collection. */
export interface Survival {
  /** In address order, as they are. */
  readonly live: HeapObject[];
  /** The same, each with its dead weak fields cleared and without a finalizer that is due. */
  readonly settled: HeapObject[];
}

/** What is strongly reachable survives. So does, once more, whatever has a finalizer and all that it reaches. */
export function survival(heap: Heap): Survival {
  const pinned = heap.objects.filter((object) => object.pinned).map(({ address }) => address);
  const strong = reach(heap, [...heap.roots.map((root) => root.target), ...pinned]);
  if (heap.objects.every(isPlain)) {
    const live = heap.objects.filter(({ address }) => strong.has(address));
    return { live, settled: live };
  }
  const objects = heap.objects.map((object) => settled(object, strong));
  const due = heap.objects.filter(({ finalizer, address }) => finalizer && !strong.has(address));
  const kept = due.length > 0 ? reach({ ...heap, objects }, [...strong, ...due.map(({ address }) => address)]) : strong;
  const isKept = ({ address }: HeapObject): boolean => kept.has(address);
  return { live: heap.objects.filter(isKept), settled: objects.filter(isKept) };
}

/** The objects that survive a collection, in address order. */
export function reachable(heap: Heap): HeapObject[] {
  return survival(heap).live;
}

/** All that `from` leads to, through references, class words and the values of ephemerons whose keys it leads to. */
function reach(heap: Heap, from: readonly Reference[]): Set<Reference> {
  const objects = objectsByAddress(heap);
  const valuesAwaiting = new Map<Reference, Reference[]>();
  const reached = new Set(from);
  // A Set's iterator also visits what is added on the way.
  for (const address of reached) {
    if (address === null) continue;
    const { classAddress, references, ephemerons = NONE } = present(objects, address);
    reached.add(classAddress);
    for (const target of references) reached.add(target);
    for (const value of valuesAwaiting.get(address) ?? NONE) reached.add(value);
    for (const { key, value } of ephemerons) {
      if (key !== null && reached.has(key)) reached.add(value);
      else if (valuesAwaiting.has(key)) present(valuesAwaiting, key).push(value);
      else valuesAwaiting.set(key, [value]);
    }
  }
  reached.delete(null);
  return reached;
}

/** An object as a collection leaves it that has found `strong` to be the strongly reachable objects. */
export function settled(object: HeapObject, strong: ReadonlySet<Reference>): HeapObject {
  if (isPlain(object)) return object;
  const { name, address, sizeWords, header, classAddress, data, references } = object;
  return Object.assign(
    { name, address, sizeWords, header, classAddress, data, references },
    {
      weak: object.weak?.map((target) => (strong.has(target) ? target : null)),
      ephemerons: object.ephemerons?.map((pair) => (strong.has(pair.key) ? pair : CLEARED)),
      pinned: object.pinned,
      finalizer: strong.has(address) ? object.finalizer : undefined,
    },
  );
}
