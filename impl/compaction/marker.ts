import type { Address } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import type { HeapView } from './flat-heap.js';
import { CLASS_WORD, INSTANCE_REFERENCES, INSTANCE_SIZE, isMarked, MARKED, NULL } from './layout.js';

const NEAR_WORDS = 256;
const FAR_BATCH = 127;

/** Marks what the roots lead to through references and class words. */
export abstract class Marker {
  protected memory: Int32Array;
  protected readonly stack = new IntStack();
  /** Slots whose targets are likely to miss the cache, and one word that keeps their loads from being optimised away. */
  private readonly farSlots = new Int32Array(FAR_BATCH + 1);
  private farCount = 0;

  constructor(readonly heap: HeapView) {
    this.memory = heap.memory;
  }

  protected mark(): void {
    const { items, length } = this.heap.rootSlots;
    for (let index = 0; index < length; index++) {
      const target = this.memory[items[index]];
      if (target !== NULL) this.visitRoot(items[index], target);
    }
    this.drainMarkStack();
  }

  protected drainMarkStack(): void {
    const { stack } = this;
    do {
      while (stack.length > 0) this.scan(stack.pop());
      this.visitFarSlots();
    } while (stack.length > 0);
  }

  /** JavaScript has no prefetch. A loop of loads that do not depend on each other has the same effect: the misses overlap. */
  protected visitFarSlots(): void {
    const { memory, farSlots, farCount } = this;
    let touched = 0;
    for (let index = 0; index < farCount; index++) touched |= memory[memory[farSlots[index]]];
    farSlots[FAR_BATCH] = touched;
    this.farCount = 0;
    for (let index = 0; index < farCount; index++) this.visit(farSlots[index], memory[farSlots[index]]);
  }

  protected scan(object: Address): void {
    const { memory } = this;
    const itsClass = memory[object + CLASS_WORD];
    if (itsClass < this.heap.heapEnd) this.markObject(itsClass);
    const end = object + memory[itsClass + INSTANCE_SIZE];
    // Last field first, so that the stack gives up the first field first and marking tends to follow allocation order.
    for (let slot = end - 1, first = end - memory[itsClass + INSTANCE_REFERENCES]; slot >= first; slot--) {
      const target = memory[slot];
      if (target === NULL) continue;
      if ((target - slot + NEAR_WORDS) >>> 0 < 2 * NEAR_WORDS) this.visit(slot, target);
      else {
        this.farSlots[this.farCount++] = slot;
        if (this.farCount === FAR_BATCH) this.visitFarSlots();
      }
    }
  }

  protected visitRoot(_slot: Address, target: Address): void {
    this.markObject(target);
  }

  protected visit(_slot: Address, target: Address): void {
    this.markObject(target);
  }

  protected markObject(object: Address): void {
    const word = this.memory[object];
    if (isMarked(word)) return;
    this.memory[object] = word | MARKED;
    this.stack.push(object);
  }
}
