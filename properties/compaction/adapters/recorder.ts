import type { FlatHeap } from '../../../impl/compaction/flat-heap.js';
import { CLASS_WORD, NULL } from '../../../impl/compaction/layout.js';
import { slotAt as slotName } from '../../../model/compaction/meaning.js';
import { fieldsOf } from '../../../spec/compaction/fields.js';
import { fieldSlot, type Heap, rootSlot, type Slot } from '../../../spec/compaction/heap.js';

export interface Recording {
  /** Every write to a slot, in order. */
  readonly written: Slot[];
  /** How many different roots and references were read after marking, which reads them all. */
  readonly slotsRead: number;
  /** Block copies. */
  readonly copies: number;
  /** The slots that were written while they held null. */
  readonly nullsWritten: Slot[];
}

/**
 * Runs an unchanged collector on a view of its memory that notes each access to a slot. A block copy carries the
 * slots' identities along, so a write is known for what it is before or after its object has moved.
 */
export function record(flat: FlatHeap, heap: Heap, collect: (onPhase: (name: string) => void) => void): Recording {
  const { memory } = flat;
  const { slotAt, nameOf, countRead, count } = numberSlots(flat, heap);
  const written: Slot[] = [];
  const nullsWritten: Slot[] = [];
  const wasRead = new Uint8Array(count + 1);
  let isMarking = true;
  let copies = 0;
  const copyWithin = (target: number, start: number, end: number): void => {
    copies += 1;
    memory.copyWithin(target, start, end);
    slotAt.copyWithin(target, start, end);
    if (target < start) slotAt.fill(0, Math.max(start, target + end - start), end);
  };
  flat.memory = new Proxy(memory, {
    get(_, key) {
      const address = Number(key);
      if (Number.isNaN(address) && key !== 'NaN' && key !== 'undefined') {
        if (key === 'copyWithin') return copyWithin;
        throw new Error(`the recorder cannot see through memory.${String(key)}`);
      }
      if (!isMarking) wasRead[slotAt[address]] = 1;
      return memory[address];
    },
    set(_, key, value: number) {
      const address = Number(key);
      if (slotAt[address] > 0) written.push(nameOf(slotAt[address]));
      if (slotAt[address] > 0 && memory[address] === NULL) nullsWritten.push(nameOf(slotAt[address]));
      memory[address] = value;
      return true;
    },
  });
  try {
    collect((phase) => {
      isMarking = phase === 'mark';
      // A gap may start on what was a dead object's slot. A filler that hits a live one shows in the heap.
      if (phase === 'fill-gaps') slotAt.fill(0);
    });
  } finally {
    flat.memory = memory;
  }
  return { written, slotsRead: countRead(wasRead), copies, nullsWritten };
}

interface SlotNumbers {
  /** For each word, 0 or its slot's number. */
  readonly slotAt: Int32Array;
  readonly count: number;
  /** Names are made only for slots that are written. */
  nameOf(slot: number): Slot;
  countRead(wasRead: Uint8Array): number;
}

export function numberSlots(flat: FlatHeap, { roots, objects }: Heap): SlotNumbers {
  const slotAt = new Int32Array(flat.memory.length);
  const owners: number[] = [-1];
  const classSlots: number[] = [];
  for (const index of roots.keys()) slotAt[flat.heapEnd + index] = owners.push(-1) - 1;
  objects.forEach((object, owner) => {
    const { address, sizeWords, references } = object;
    const [end, fields] = [address + sizeWords, fieldsOf(object).length];
    slotAt[address + CLASS_WORD] = owners.length;
    classSlots.push(owners.push(owner) - 1);
    for (let word = end - references.length; word < end; word++) slotAt[word] = owners.push(owner) - 1;
    for (let word = end - fields; word < end - references.length; word++) slotAt[word] = owners.push(owner) - 1;
  });
  const nameOf = (slot: number): Slot => {
    const owner = owners[slot];
    if (owner < 0) return rootSlot(slot - 1);
    const position = slot - classSlots[owner] - 1;
    return position < 0 ? fieldSlot(objects[owner].name, 'class') : slotName(objects[owner], position);
  };
  // Every walk reads class words, to learn sizes, so they would only blur the figure.
  const countRead = (wasRead: Uint8Array): number =>
    wasRead.reduce((sum, bit, slot) => sum + (slot > 0 && slot !== classSlots[owners[slot]] ? bit : 0), 0);
  return { slotAt, nameOf, countRead, count: owners.length - 1 };
}
