import type { Address } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import { Collector, type Phases } from './collector.js';
import {
  CLASS_WORD,
  holdsPointer,
  INSTANCE_REFERENCES,
  INSTANCE_SIZE,
  isFiller,
  MARKED,
  NULL,
  payloadOf,
  pointerWord,
  sizeOf,
} from './layout.js';

/** Section 2.1. An object that stays gets no forwarding address, so the move phase starts after the dense prefix. */
export class Lisp2 extends Collector {
  /** Pairs of an address and the header that belongs there after the move. */
  protected readonly savedHeaders = new IntStack();

  protected phases(): Phases {
    return {
      mark: () => this.mark(),
      forward: () => this.forward(),
      adjust: () => this.adjust(),
      move: () => this.move(),
    };
  }

  protected forward(): void {
    for (const index of this.spaceOrder()) this.assignDestinations(index);
  }

  protected assign(object: Address, destination: Address): number {
    const { memory } = this;
    const header = memory[object] & ~MARKED;
    if (destination === object) memory[object] = header;
    else {
      if (header !== 0) this.saveHeader(destination, header);
      memory[object] = pointerWord(destination);
    }
    return sizeOf(memory, object);
  }

  protected moves(object: Address): boolean {
    return holdsPointer(this.memory[object]);
  }

  protected saveHeader(address: Address, header: number): void {
    this.savedHeaders.pushPair(address, header);
  }

  protected destinationOf(object: Address): Address {
    if (object < this.firstMoved) return object;
    const word = this.memory[object];
    return holdsPointer(word) ? payloadOf(word) : object;
  }

  protected adjust(): void {
    this.adjustRoots();
    for (const { start, top } of this.heap.spaces) this.adjustRange(start, top);
  }

  protected adjustRoots(): void {
    this.forRootsAndWeakSlots((slot) => this.adjustSlot(slot));
  }

  protected adjustRange(start: Address, top: Address): void {
    const { memory } = this;
    for (let address = start; address < top; ) {
      const word = memory[address];
      address += isFiller(word) ? payloadOf(word) : this.adjustObject(address);
    }
  }

  /** Returns the object's size, read while its class word still leads to its class. */
  protected adjustObject(object: Address): number {
    const { memory } = this;
    const itsClass = memory[object + CLASS_WORD];
    const end = object + memory[itsClass + INSTANCE_SIZE];
    for (let slot = end - memory[itsClass + INSTANCE_REFERENCES]; slot < end; slot++) this.adjustSlot(slot);
    if (this.classMoves(itsClass)) memory[object + CLASS_WORD] = this.destinationOf(itsClass);
    return end - object;
  }

  protected adjustSlot(slot: Address): void {
    const target = this.memory[slot];
    if (target !== NULL) this.memory[slot] = this.destinationOf(target);
  }

  /** Also SRC's Table III. */
  protected move(): void {
    for (const index of this.spaceOrder()) this.moveSpace(index);
    this.restoreHeaders();
  }

  protected moveSpace(index: number): void {
    for (const { start, end } of this.stretchesIn(index))
      this.moveStretch(start, end, this.heap.spaces[index].role === 'permanent');
  }

  /** Neighbours move by the same distance, so each run of them is one copy. A class must arrive before it is read. */
  private moveStretch(from: Address, end: Address, oneAtATime: boolean): void {
    const { memory } = this;
    for (let address = from; address < end; ) {
      if (isFiller(memory[address])) {
        address += payloadOf(memory[address]);
        continue;
      }
      const start = address;
      const distance = start - payloadOf(memory[start]);
      address = this.clearRun(start, oneAtATime ? start : end);
      this.slide(start, address, distance);
    }
  }

  /** Clears the mark words of a run of forwarded objects, at least one, and returns its end. */
  protected clearRun(start: Address, limit: Address): Address {
    const { memory } = this;
    let address = start;
    do {
      memory[address] = 0;
      address += sizeOf(memory, address);
    } while (address < limit && holdsPointer(memory[address]));
    return address;
  }

  protected restoreHeaders(): void {
    const { memory, savedHeaders } = this;
    while (savedHeaders.length > 0) {
      const header = savedHeaders.pop();
      memory[savedHeaders.pop()] = header;
    }
  }
}
