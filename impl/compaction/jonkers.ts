import type { Address } from '../../spec/compaction/heap.js';
import { Collector, type Phases, type Stretch } from './collector.js';
import {
  CLASS_WORD,
  holdsPointer,
  INSTANCE_REFERENCES,
  INSTANCE_SIZE,
  isFiller,
  isMarked,
  MARKED,
  NULL,
  payloadOf,
  pointerWord,
  sizeOf,
} from './layout.js';

/** Section 2.2. All that it knows about pointers is in the heap: chains run from a mark word through its referents. */
export class Jonkers extends Collector {
  protected phases(): Phases {
    return {
      mark: () => this.mark(),
      'update-forward': () => this.updateForward(),
      'update-backward': () => this.updateBackwardAndMove(),
    };
  }

  protected updateForward(): void {
    this.forRootsAndWeakSlots((slot) => this.thread(slot));
    for (const index of this.spaceOrder()) this.assignDestinations(index);
  }

  /**
   * The chain holds the roots and the fields to the left. An object that stays is then finished: its mark is
   * cleared, later pointers to it are not threaded, and the second pass can skip the dense prefix.
   */
  protected assign(object: Address, destination: Address): number {
    const { memory } = this;
    const header = this.unthread(object, destination);
    memory[object] = destination === object ? header & ~MARKED : header;
    const itsClass = memory[object + CLASS_WORD];
    const end = object + memory[itsClass + INSTANCE_SIZE];
    for (let slot = end - memory[itsClass + INSTANCE_REFERENCES]; slot < end; slot++) this.thread(slot);
    if (this.classMoves(itsClass)) this.thread(object + CLASS_WORD);
    return end - object;
  }

  protected moves(object: Address): boolean {
    return isMarked(this.memory[object]);
  }

  protected updateBackwardAndMove(): void {
    for (const stretch of this.stretches) this.moveStretch(stretch);
  }

  /** A chain now holds fields to the right and the object's own, so a run can wait for its one copy. */
  protected moveStretch({ space, start: from, end }: Stretch): void {
    const { memory } = this;
    const oneAtATime = this.heap.spaces[space].role === 'permanent';
    let distance = 0;
    for (let address = from; address < end; ) {
      if (isFiller(memory[address])) {
        distance += payloadOf(memory[address]);
        address += payloadOf(memory[address]);
        continue;
      }
      const start = address;
      do {
        memory[address] = this.unthread(address, address - distance) & ~MARKED;
        address += sizeOf(memory, address);
      } while (!oneAtATime && address < end && !isFiller(memory[address]));
      this.slide(start, address, distance);
    }
  }

  protected thread(slot: Address): void {
    const { memory } = this;
    const target = memory[slot];
    if (target === NULL || (memory[target] & MARKED) === 0) return;
    memory[slot] = memory[target];
    memory[target] = pointerWord(slot);
  }

  /** Points every slot of the chain at `destination`, and returns the header from its end. */
  protected unthread(object: Address, destination: Address): number {
    const { memory } = this;
    let word = memory[object];
    while (holdsPointer(word)) {
      const slot = payloadOf(word);
      word = memory[slot];
      memory[slot] = destination;
    }
    return word;
  }
}
