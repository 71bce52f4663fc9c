import { weakFieldsOf } from '../../spec/compaction/fields.js';
import { type Address, HEADER_WORDS, type Heap, type HeapObject, type Reference } from '../../spec/compaction/heap.js';
import { badInput } from '../../spec/errors.js';
import { EPHEMERON_WORDS, NO_EXTRAS, weakSlotsOf } from './extras.js';
import { FlatHeap, type FlatSpace } from './flat-heap.js';
import {
  CLASS_WORD,
  decodeHeader,
  encodeHeader,
  extentOf,
  fillerWord,
  isFiller,
  isMarked,
  NULL,
  referenceCountOf,
} from './layout.js';

/** Builds a valid heap (see `validateHeap`) in flat memory, at the same addresses. */
export function loadHeap(heap: Heap, shared = false): FlatHeap {
  const flat = new FlatHeap(heap.spaces, heap.roots.length, shared, Math.min(heap.objects.length, 4096));
  const classWords = heap.objects.map(
    (object) => object.classAddress ?? flat.shapeFor(object.sizeWords, object.references.length),
  );
  const { memory } = flat;
  let index = 0;
  for (const space of flat.spaces) {
    let end = space.start;
    for (; index < heap.objects.length && heap.objects[index].address < space.top; index++) {
      const object = heap.objects[index];
      if (object.address > end) memory[end] = fillerWord(object.address - end);
      end = object.address + object.sizeWords;
      memory[object.address] = encodeHeader(object.header);
      memory[object.address + CLASS_WORD] = classWords[index];
      let word = object.address + HEADER_WORDS;
      for (const datum of object.data) memory[word++] = datum;
      const weakFields = weakFieldsOf(object);
      let slot = end - object.references.length - weakFields.length;
      for (const target of weakFields) memory[slot++] = target ?? NULL;
      for (const target of object.references) memory[slot++] = target ?? NULL;
      const { weak, ephemerons, pinned = false, finalizer = false } = object;
      if (weakFields.length > 0 || pinned || finalizer)
        flat.extras.change(object.address, {
          weak: weak?.length ?? 0,
          ephemerons: ephemerons?.length ?? 0,
          pinned,
          finalizer,
        });
    }
    if (space.top > end) memory[end] = fillerWord(space.top - end);
  }
  heap.roots.forEach((root, rootIndex) => {
    memory[flat.heapEnd + rootIndex] = root.target ?? NULL;
    flat.registerRoot(rootIndex);
    if (root.registeredTwice) flat.registerRoot(rootIndex);
  });
  return flat;
}

/**
 * Walks the spaces and reads every object back, named `@address`. This is also the integrity check:
 * it throws an `OracleError` where the heap cannot be walked.
 */
export function readHeap(flat: FlatHeap): Heap {
  const objects: HeapObject[] = [];
  for (const space of flat.spaces) {
    if (space.top < space.start || space.top > space.end)
      throw badInput('its top is outside it', `space ${space.role}`);
    for (let address = space.start; address < space.top; address += extentOf(flat.memory, address)) {
      requireWalkable(flat.memory, space, address);
      if (!isFiller(flat.memory[address])) objects.push(readObject(flat, address));
    }
  }
  if (!flat.extras.isEmpty) {
    const starts = new Set(objects.map(({ address }) => address));
    for (const address of flat.extras.objects())
      if (!starts.has(address))
        throw badInput('it has weak fields, a finalizer or a pin, and no object starts here', `word ${address}`);
  }
  return {
    spaces: flat.spaces.map(({ role, start, end, top, deadRatio }) => {
      return { role, start, top, capacityWords: end - start, deadRatio };
    }),
    objects,
    roots: Array.from({ length: flat.rootCount }, (_, index) => {
      return { target: referenceFrom(flat.memory[flat.heapEnd + index]), registeredTwice: false };
    }),
  };
}

function requireWalkable(memory: Int32Array, space: FlatSpace, address: Address): void {
  if (isMarked(memory[address]))
    throw badInput('the mark word is still marked, threaded or forwarded', `word ${address}`);
  const sizeWords = extentOf(memory, address);
  const references = isFiller(memory[address]) ? 0 : referenceCountOf(memory, address);
  const leastWords = isFiller(memory[address]) ? 1 : HEADER_WORDS + references;
  if (!(references >= 0 && sizeWords >= leastWords && address + sizeWords <= space.top)) {
    throw badInput(`no object or filler that ends by the top, ${space.top}, starts here`, `word ${address}`);
  }
}

function readObject({ memory, heapEnd, extras: table }: FlatHeap, address: Address): HeapObject {
  const extras = table.of(address);
  const end = address + extentOf(memory, address);
  const { start: firstWeak, firstKey, end: firstReference } = weakSlotsOf(memory, address, extras);
  let dataEnd = firstWeak;
  while (dataEnd > address + HEADER_WORDS && memory[dataEnd - 1] === 0) dataEnd--;
  const data: number[] = [];
  for (let word = address + HEADER_WORDS; word < dataEnd; word++) data.push(memory[word]);
  const classWord = memory[address + CLASS_WORD];
  const object = {
    name: `@${address}`,
    address,
    sizeWords: end - address,
    header: decodeHeader(memory[address]),
    classAddress: classWord < heapEnd ? classWord : null,
    data,
    references: referencesIn(memory, firstReference, end),
  };
  if (extras === NO_EXTRAS) return object;
  const ephemerons = Array.from({ length: extras.ephemerons }, (_, index) => {
    const slot = firstKey + EPHEMERON_WORDS * index;
    return { key: referenceFrom(memory[slot]), value: referenceFrom(memory[slot + 1]) };
  });
  return Object.assign(object, {
    weak: extras.weak > 0 ? referencesIn(memory, firstWeak, firstKey) : undefined,
    ephemerons: extras.ephemerons > 0 ? ephemerons : undefined,
    pinned: extras.pinned || undefined,
    finalizer: extras.finalizer || undefined,
  });
}

function referencesIn(memory: Int32Array, start: Address, end: Address): Reference[] {
  const references: Reference[] = [];
  for (let slot = start; slot < end; slot++) references.push(referenceFrom(memory[slot]));
  return references;
}

const referenceFrom = (word: number): Reference => (word === NULL ? null : word);
