import { FlatHeap } from '../impl/compaction/flat-heap.js';
import { CLASS_WORD, extentOf, isFiller, NULL } from '../impl/compaction/layout.js';
import { HEADER_WORDS } from '../spec/compaction/heap.js';

export interface HeapShape {
  readonly liveObjects: number;
  readonly singleReferentShare: number;
  readonly meanReferents: number;
  readonly mostReferents: number;
  /** The chance of a dead object before the live one at this position, from 0 to 1, in the heap. */
  readonly garbageAt: (position: number) => number;
}

/** The paper's averages: Table V's summary row, and Table VII's 72% of objects that do not move. */
export const paperAverage = (liveObjects: number): HeapShape => ({
  liveObjects,
  singleReferentShare: 0.91,
  meanReferents: 1.4,
  mostReferents: 15_052,
  garbageAt: (position) => (position < 0.72 ? 0 : 0.3),
});

/** Every object has its serial number and one more word of data. A dead one has NULL for its number. */
export const DATA_WORDS = 2;

/** A xorshift generator, which the C baselines repeat. */
export function randomSource(seed: number): () => number {
  let state = seed;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  };
}

/**
 * A tree in allocation order, in which nine in ten objects hang from the newest one with a free field and the rest
 * from any. Further references come from random places and go to a random set of popular objects.
 */
export function syntheticHeap(shape: HeapShape, deadRatio: number, shared = false): FlatHeap {
  const random = randomSource(42);
  const { liveObjects } = shape;
  const mostReferences = Math.ceil(2 * shape.meanReferents + 1);
  const counts: number[] = [];
  let capacityWords = 0;
  for (let live = 0; live < liveObjects; ) {
    const isDead = random() / 2 ** 32 < shape.garbageAt(live / liveObjects);
    const references = live < 8 || isDead ? 1 + (random() % mostReferences) : random() % (mostReferences + 1);
    counts.push(isDead ? -references : references);
    capacityWords += HEADER_WORDS + DATA_WORDS + references;
    live += Number(!isDead);
  }
  const heap = new FlatHeap([{ role: 'old', start: 0, top: capacityWords, capacityWords, deadRatio }], 1, shared);
  const shapes = Array.from({ length: mostReferences + 1 }, (_, references) =>
    heap.shapeFor(HEADER_WORDS + DATA_WORDS + references, references),
  );
  const { memory } = heap;
  const objects: number[] = [];
  const openSlots = [heap.heapEnd];
  const takeAny = (): number => {
    const index = random() % openSlots.length;
    const slot = openSlots[index];
    openSlots[index] = openSlots[openSlots.length - 1];
    openSlots.pop();
    return slot;
  };
  let address = 0;
  counts.forEach((count, serial) => {
    const end = address + HEADER_WORDS + DATA_WORDS + Math.abs(count);
    memory[address + CLASS_WORD] = shapes[Math.abs(count)];
    memory[address + HEADER_WORDS] = count < 0 ? NULL : serial;
    memory.fill(NULL, end - Math.abs(count), end);
    if (count >= 0) {
      memory[random() % 10 === 0 ? takeAny() : (openSlots.pop() as number)] = address;
      objects.push(address);
      for (let slot = end - 1; slot >= end - count; slot--) openSlots.push(slot);
    }
    address = end;
  });
  addPopularity(shape, objects, random, (target) => {
    memory[takeAny()] = target;
  });
  heap.registerRoot(0);
  return heap;
}

/** Each popular object gets a second referent; the rest go round, so that none passes the maximum. */
function addPopularity(
  shape: HeapShape,
  objects: number[],
  random: () => number,
  refer: (target: number) => void,
): void {
  const popular = Math.round(objects.length * (1 - shape.singleReferentShare));
  for (let index = 0; index < popular; index++) {
    const other = index + (random() % (objects.length - index));
    [objects[index], objects[other]] = [objects[other], objects[index]];
  }
  const wanted = Math.round(objects.length * (shape.meanReferents - 1));
  const extra = Math.min(Math.max(wanted, popular), popular * (shape.mostReferents - 1));
  for (let index = 0; index < extra; index++) refer(objects[index % popular]);
}

/** A sum over the live objects' serial numbers and those of their targets, which no layout changes. */
export function graphChecksum({ memory, spaces: [{ top }] }: FlatHeap): number {
  let sum = 0;
  for (let address = 0; address < top; address += extentOf(memory, address)) {
    if (isFiller(memory[address])) continue;
    sum = (sum + memory[address + HEADER_WORDS]) | 0;
    for (let slot = address + HEADER_WORDS + DATA_WORDS; slot < address + extentOf(memory, address); slot++) {
      if (memory[slot] !== NULL)
        sum =
          (sum + Math.imul(memory[address + HEADER_WORDS] + slot - address, memory[memory[slot] + HEADER_WORDS])) | 0;
    }
  }
  return sum >>> 0;
}
