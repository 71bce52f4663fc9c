import type { Address } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import type { FlatHeap, FlatSpace } from './flat-heap.js';
import {
  AGE_MASK,
  AGE_SHIFT,
  extentOf,
  holdsPointer,
  isFiller,
  payloadOf,
  pointerWord,
  referenceCountOf,
  sizeOf,
} from './layout.js';

/** The copying minor collection of section 4.1, with the remembered set that the write barrier fills. */
export class Scavenger {
  private readonly old: FlatSpace;
  private readonly young: readonly FlatSpace[];
  /** The young spaces come last, so one comparison tells a young address from an old one or null. */
  protected readonly youngStart: Address;
  /** One bit for each word outside the young generation: may this slot point into it? */
  private readonly remembered: Int32Array;
  private readonly copied = new IntStack();
  private toSpace: FlatSpace;

  constructor(
    protected readonly heap: FlatHeap,
    private readonly tenuringAge: number,
  ) {
    this.old = heap.space('old') as FlatSpace;
    this.toSpace = this.old;
    this.young = heap.spaces.filter(({ role }) => role === 'eden' || role.startsWith('survivor'));
    this.youngStart = this.young[0]?.start ?? heap.heapEnd;
    this.remembered = new Int32Array(this.young.length > 0 ? (this.youngStart >> 5) + 1 : 0);
  }

  /** The write barrier: `slot` was just given `target`. */
  remember(slot: Address, target: Address): void {
    if (target >= this.youngStart && slot < this.youngStart) this.remembered[slot >> 5] |= 1 << (slot & 31);
  }

  /** A full collection moves the slots, so the set is made again. */
  rememberAll(): void {
    if (this.young.length === 0) return;
    const { memory, spaces } = this.heap;
    this.remembered.fill(0);
    for (const { start, top } of spaces.slice(0, -this.young.length)) {
      for (let address = start; address < top; address += extentOf(memory, address)) {
        if (isFiller(memory[address])) continue;
        const end = address + sizeOf(memory, address);
        for (let slot = end - referenceCountOf(memory, address); slot < end; slot++) this.remember(slot, memory[slot]);
      }
    }
  }

  /** Returns false, and does nothing, if the old space could not take every young word. */
  collect(): boolean {
    const toSpace = this.young.find((space) => space.role !== 'eden' && space.top === space.start);
    const youngWords = this.young.reduce((sum, space) => sum + space.top - space.start, 0);
    if (!toSpace || youngWords > this.old.end - this.old.top) return false;
    this.toSpace = toSpace;
    this.copied.length = 0;
    const { items, length } = this.heap.rootSlots;
    for (let index = 0; index < length; index++) this.evacuate(items[index]);
    this.evacuateRemembered();
    for (let index = 0; index < this.copied.length; index++) this.scan(this.copied.items[index]);
    for (const space of this.young) if (space !== toSpace) space.top = space.start;
    return true;
  }

  private evacuateRemembered(): void {
    const { remembered } = this;
    for (let index = 0; index < remembered.length; index++) {
      let bits = remembered[index];
      remembered[index] = 0;
      for (; bits !== 0; bits &= bits - 1) this.evacuate((index << 5) + 31 - Math.clz32(bits & -bits));
    }
  }

  private scan(object: Address): void {
    const { memory } = this.heap;
    const end = object + sizeOf(memory, object);
    for (let slot = end - referenceCountOf(memory, object); slot < end; slot++) this.evacuate(slot);
  }

  protected evacuate(slot: Address): void {
    const { memory } = this.heap;
    const target = memory[slot];
    if (target < this.youngStart) return;
    memory[slot] = holdsPointer(memory[target]) ? payloadOf(memory[target]) : this.copy(target);
    this.remember(slot, memory[slot]);
  }

  protected copy(object: Address): Address {
    const { memory } = this.heap;
    const header = memory[object];
    const sizeWords = sizeOf(memory, object);
    const stays =
      (header & AGE_MASK) >> AGE_SHIFT < this.tenuringAge && sizeWords <= this.toSpace.end - this.toSpace.top;
    const space = stays ? this.toSpace : this.old;
    const copy = space.top;
    space.top += sizeWords;
    memory.copyWithin(copy, object, object + sizeWords);
    memory[copy] = stays ? header + (1 << AGE_SHIFT) : header & ~AGE_MASK;
    memory[object] = pointerWord(copy);
    this.copied.push(copy);
    return copy;
  }
}
