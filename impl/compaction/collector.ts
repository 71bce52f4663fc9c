import type { Address, CollectorSettings } from '../../spec/compaction/heap.js';
import { settingsWith } from '../../spec/compaction/validate.js';
import { IntStack } from '../int-stack.js';
import type { FlatSpace, HeapView } from './flat-heap.js';
import {
  CLASS_WORD,
  extentOf,
  fillerWord,
  INSTANCE_REFERENCES,
  INSTANCE_SIZE,
  isMarked,
  MARKED,
  NULL,
} from './layout.js';

export type Phases = Readonly<Record<string, () => void>>;

const NEAR_WORDS = 256;
const FAR_BATCH = 127;

/** What the compactors share: marking, the dense prefix and the skipping of dead runs. */
export abstract class Collector {
  readonly settings: CollectorSettings;
  protected memory: Int32Array;
  protected readonly stack = new IntStack();
  /** Slots whose targets are likely to miss the cache, and one word that keeps their loads from being optimised away. */
  private readonly farSlots = new Int32Array(FAR_BATCH + 1);
  private farCount = 0;
  /** For each space, where its dense prefix ends and where its top will be. */
  protected readonly prefixEnds: Int32Array;
  protected readonly newTops: Int32Array;
  /** The classes that move lie in this range, which is empty until the permanent space is found to have one. */
  protected movedClassesStart: Address = 0;
  protected movedClassesEnd: Address = 0;

  constructor(
    readonly heap: HeapView,
    settings: Partial<CollectorSettings> = {},
  ) {
    this.settings = settingsWith(settings);
    this.memory = heap.memory;
    this.prefixEnds = new Int32Array(heap.spaces.length);
    this.newTops = new Int32Array(heap.spaces.length);
  }

  /** A full collection of every space. `onPhase` is told each phase's name before it runs. */
  collect(onPhase?: (name: string) => void): void {
    this.memory = this.heap.memory;
    this.movedClassesStart = 0;
    this.movedClassesEnd = 0;
    for (const [name, phase] of Object.entries(this.phases())) {
      onPhase?.(name);
      phase();
    }
    for (const [index, space] of this.heap.spaces.entries()) space.top = this.newTops[index];
  }

  protected abstract phases(): Phases;

  /** Phase II of every collector: `object` is live and will go to `destination`. Returns its size. */
  protected abstract assign(object: Address, destination: Address): number;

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

  /** The spaces in the order of phases II and III: by address, which takes the classes first. */
  protected spaceOrder(): Iterable<number> {
    return this.heap.spaces.keys();
  }

  /** Gives each live object its destination, and turns each dead run into one filler that later passes skip. */
  protected assignDestinations(index: number): void {
    const { memory } = this;
    const space = this.heap.spaces[index];
    const { top } = space;
    let allowanceWords = this.allowanceWords(space);
    let free = space.start;
    this.prefixEnds[index] = top;
    for (let address = space.start; address < top; ) {
      if (isMarked(memory[address])) {
        const sizeWords = this.assign(address, free);
        address += sizeWords;
        free += sizeWords;
        continue;
      }
      const runEnd = this.endOfDeadRun(address, top);
      memory[address] = fillerWord(runEnd - address);
      if (free === address && runEnd < top) {
        allowanceWords -= runEnd - address;
        if (allowanceWords >= 0) free = runEnd;
        else this.endPrefix(index, address);
      }
      address = runEnd;
    }
    this.newTops[index] = free;
  }

  protected allowanceWords(space: FlatSpace): number {
    return Math.floor(((space.end - space.start) * space.deadRatio) / 100);
  }

  protected endOfDeadRun(start: Address, top: Address): Address {
    const { memory } = this;
    let address = start;
    do address += extentOf(memory, address);
    while (address < top && !isMarked(memory[address]));
    return address;
  }

  protected endPrefix(index: number, address: Address): void {
    this.prefixEnds[index] = address;
    if (this.heap.spaces[index].role !== 'permanent') return;
    this.movedClassesStart = address;
    this.movedClassesEnd = this.heap.spaces[index].top;
  }

  protected classMoves(itsClass: Address): boolean {
    return itsClass < this.movedClassesEnd && itsClass >= this.movedClassesStart;
  }

  /** Slides the words from `start` to `end` down by `distance`. */
  protected slide(start: Address, end: Address, distance: number): void {
    if (distance > 0) this.memory.copyWithin(start - distance, start, end);
  }
}
