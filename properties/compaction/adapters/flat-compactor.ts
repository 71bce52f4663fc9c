import { readHeap } from '../../../impl/compaction/codec.js';
import { FlatHeap } from '../../../impl/compaction/flat-heap.js';
import { CLASS_WORD, HASH_SHIFT, NULL } from '../../../impl/compaction/layout.js';
import { Src } from '../../../impl/compaction/src.js';
import { HEADER_WORDS, type Slot } from '../../../spec/compaction/heap.js';
import type { CompactorPlan, CompactorSession, CompactorSubject, WrittenSlot } from '../subject.js';
import type { MakeCollector } from './collector-subject.js';
import { record } from './recorder.js';

/** One of our collectors behind the interface that anyone's has, on a heap that each case fills exactly. */
export function flatCompactor(name: string, make: MakeCollector): CompactorSubject {
  return {
    kind: 'compactor',
    name,
    limits: { dataBits: 32, maxObjects: 20_000 },
    open: (plan) => openFlat(plan, make),
  };
}

export function openFlat(plan: CompactorPlan, make: MakeCollector): CompactorSession & { readonly heap: FlatHeap } {
  const capacityWords = HEADER_WORDS * plan.objects + plan.references + plan.data;
  const heap = new FlatHeap([{ role: 'old', start: 0, top: 0, capacityWords, deadRatio: plan.deadRatio }], plan.roots);
  const [space] = heap.spaces;
  const collector = make(heap, plan.settings);
  for (let root = 0; root < plan.roots; root++) heap.registerRoot(root);
  const outward = (word: number): number | null => (word === NULL ? null : word);
  let hashes = 0;
  let written: WrittenSlot[] | null = null;
  return {
    heap,
    allocate({ references, data }) {
      const sizeWords = HEADER_WORDS + references + data;
      const address = space.top;
      if (address + sizeWords > space.end) return null;
      const shape = heap.shapeFor(sizeWords, references);
      heap.memory[address] = 0;
      heap.memory[address + CLASS_WORD] = shape;
      space.top += sizeWords;
      return address;
    },
    write: (address, { references, data }) =>
      heap.memory.set([...data, ...references.map((target) => target ?? NULL)], address + HEADER_WORDS),
    read(address, { references, data }) {
      const words = Array.from(
        heap.memory.subarray(address + HEADER_WORDS, address + HEADER_WORDS + data + references),
      );
      return { data: words.slice(0, data).map((word) => word >>> 0), references: words.slice(data).map(outward) };
    },
    setRoot(index, address) {
      heap.memory[heap.heapEnd + index] = address ?? NULL;
    },
    getRoot: (index) => outward(heap.memory[heap.heapEnd + index]),
    registerAgain: (index) => heap.registerRoot(index),
    hash(address) {
      if (heap.memory[address] >> HASH_SHIFT === 0) heap.memory[address] |= ++hashes << HASH_SHIFT;
      return heap.memory[address] >> HASH_SHIFT;
    },
    allowance: () => Math.floor((capacityWords * plan.deadRatio) / 100),
    collect() {
      if (!(collector instanceof Src)) return collector.collect();
      const recording = record(heap, readHeap(heap), (onPhase) => collector.collect(onPhase));
      written = collector.overflowReport().fellBack ? null : recording.written.map(writtenSlotOf);
    },
    writtenSlots: collector instanceof Src ? () => written : undefined,
  };
}

/** `readHeap` names each object after its address. */
function writtenSlotOf(slot: Slot): WrittenSlot {
  const [first, second] = (slot.match(/\d+/g) ?? []).map(Number);
  return slot.startsWith('root') ? { root: first } : { object: first, index: second };
}
