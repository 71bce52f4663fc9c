import type { FlatHeap } from '../../impl/compaction/flat-heap.js';
import { fieldSlot, type Heap, rootSlot, type Slot } from '../../spec/compaction/heap.js';

export interface SlotAccess {
  readonly phase: string;
  readonly slot: Slot;
}

export interface Recording {
  readonly reads: SlotAccess[];
  readonly writes: SlotAccess[];
}

/**
 * Runs an unchanged collector on a view of its memory that notes each access to a slot. A block copy carries the
 * slots' names along, so a write is known for what it is before or after its object has moved.
 */
export function record(flat: FlatHeap, heap: Heap, collect: (onPhase: (name: string) => void) => void): Recording {
  const { memory } = flat;
  const { names, nameAt } = nameSlots(flat, heap);
  const recording: Recording = { reads: [], writes: [] };
  let phase = '';
  const note = (accesses: SlotAccess[], address: number): void => {
    if (nameAt[address] > 0) accesses.push({ phase, slot: names[nameAt[address] - 1] });
  };
  const copyWithin = (target: number, start: number, end: number): void => {
    memory.copyWithin(target, start, end);
    nameAt.copyWithin(target, start, end);
    if (target < start) nameAt.fill(0, Math.max(start, target + end - start), end);
  };
  flat.memory = new Proxy(memory, {
    get(_, key) {
      if (key === 'copyWithin') return copyWithin;
      if (key === 'length') return memory.length;
      const address = Number(key);
      if (Number.isNaN(address) && key !== 'NaN')
        throw new Error(`the recorder cannot see through memory.${String(key)}`);
      note(recording.reads, address);
      return memory[address];
    },
    set(_, key, value: number) {
      note(recording.writes, Number(key));
      memory[Number(key)] = value;
      return true;
    },
  });
  try {
    collect((name) => {
      phase = name;
    });
  } finally {
    flat.memory = memory;
  }
  return recording;
}

/** `nameAt` holds, for each word, 0 or its slot's position in `names`, from 1. */
function nameSlots(flat: FlatHeap, heap: Heap): { names: Slot[]; nameAt: Int32Array } {
  const names: Slot[] = [];
  const nameAt = new Int32Array(flat.memory.length);
  for (const index of heap.roots.keys()) nameAt[flat.heapEnd + index] = names.push(rootSlot(index));
  for (const { name, address, sizeWords, references } of heap.objects) {
    nameAt[address + 1] = names.push(fieldSlot(name, 'class'));
    for (const index of references.keys())
      nameAt[address + sizeWords - references.length + index] = names.push(fieldSlot(name, index));
  }
  return { names, nameAt };
}
