import type { Address } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import { DeferredSlots, NO_REGION } from './deferred-slots.js';
import type { HeapView } from './flat-heap.js';
import { CLASS_WORD, INSTANCE_REFERENCES, INSTANCE_SIZE, isMarked, MARKED, NULL } from './layout.js';

/** Marks what the roots lead to through references and class words. */
export abstract class Marker {
  protected memory: Int32Array;
  protected readonly stack = new IntStack();
  protected readonly deferred: DeferredSlots;
  /** Targets in this region are visited at once. */
  protected region = NO_REGION;

  constructor(readonly heap: HeapView) {
    this.memory = heap.memory;
    this.deferred = new DeferredSlots(heap.heapEnd);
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
    do while (stack.length > 0) this.scan(stack.pop());
    while (this.visitDeferredSlots());
  }

  /** Those of one region. False: there are none left. */
  protected visitDeferredSlots(): boolean {
    const region = this.deferred.turn();
    if (region === NO_REGION) return false;
    if (!this.enter(region)) return true;
    const pairs = this.deferred.take(region, this.memory);
    const { items, length } = pairs;
    pairs.length = 0;
    for (let index = 0; index < length; index += 2) this.visitDeferred(items[index], items[index + 1]);
    return true;
  }

  protected visitDeferred(slot: Address, target: Address): void {
    this.visit(slot, target);
  }

  /** False: not now. */
  protected enter(region: number): boolean {
    this.region = region;
    return true;
  }

  protected scan(object: Address): void {
    const { memory, deferred, region } = this;
    const { regionShift } = deferred;
    const itsClass = memory[object + CLASS_WORD];
    if (itsClass < this.heap.heapEnd) this.markObject(itsClass);
    const end = object + memory[itsClass + INSTANCE_SIZE];
    // Last field first, so that the stack gives up the first field first and marking tends to follow allocation order.
    for (let slot = end - 1, first = end - memory[itsClass + INSTANCE_REFERENCES]; slot >= first; slot--) {
      const target = memory[slot];
      if (target === NULL) continue;
      if (target >> regionShift === region) this.visit(slot, target);
      else deferred.add(slot, target);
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
