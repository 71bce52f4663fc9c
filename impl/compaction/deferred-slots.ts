import type { Address } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';

/** A region of 2 ** 15 words fits a core's own cache. A small heap gets smaller ones, and so takes the same paths. */
const LARGEST_REGION_SHIFT = 15;
const SMALLEST_REGION_SHIFT = 7;
const LINE_WORDS = 16;
/** With a target in one of this many cache lines, it is quicker to read a region from end to end first. */
const LINES_PER_TARGET = 16;

export const NO_REGION = -1;

const regionShiftFor = (heapEnd: Address): number =>
  Math.max(SMALLEST_REGION_SHIFT, Math.min(LARGEST_REGION_SHIFT, 25 - Math.clz32(heapEnd)));

export const regionCountFor = (heapEnd: Address): number => (heapEnd >> regionShiftFor(heapEnd)) + 1;

/**
 * Slots whose targets marking has yet to visit, sorted by the region of the heap that those lie in. The regions take
 * turns in address order, so marking sweeps through memory instead of jumping about in it.
 */
export class DeferredSlots {
  readonly regionShift: number;
  /** For each region, pairs of a slot and its target. */
  readonly pairs: IntStack[] = [];
  /** One bit for each region: has it any? */
  private readonly waiting: Int32Array;
  private waitingCount = 0;
  private nextRegion = 0;
  /** Keeps the loads that warm the cache from being optimised away. */
  touched = 0;

  constructor(private readonly heapEnd: Address) {
    this.regionShift = regionShiftFor(heapEnd);
    const regions = regionCountFor(heapEnd);
    for (let region = 0; region < regions; region++) this.pairs.push(new IntStack());
    this.waiting = new Int32Array((regions >> 5) + 1);
  }

  add(slot: Address, target: Address): void {
    const region = target >> this.regionShift;
    const pairs = this.pairs[region];
    if (pairs.length === 0) this.enlist(region);
    pairs.pushPair(slot, target);
  }

  private enlist(region: number): void {
    this.waiting[region >> 5] |= 1 << (region & 31);
    this.waitingCount += 1;
  }

  /** The next region that has any, going round. */
  turn(): number {
    if (this.waitingCount === 0) return NO_REGION;
    const { waiting } = this;
    let word = this.nextRegion >> 5;
    let bits = waiting[word] & (-1 << (this.nextRegion & 31));
    while (bits === 0) {
      word = word + 1 < waiting.length ? word + 1 : 0;
      bits = waiting[word];
    }
    this.nextRegion = (word << 5) + 32 - Math.clz32(bits & -bits);
    return this.nextRegion - 1;
  }

  /** A region's pairs, with their targets in the cache. The caller empties the stack. */
  take(region: number, memory: Int32Array): IntStack {
    this.waiting[region >> 5] ^= 1 << (region & 31);
    this.waitingCount -= 1;
    this.warm(memory, region);
    return this.pairs[region];
  }

  /** JavaScript has no prefetch. A loop of loads that do not depend on each other has the same effect: the misses overlap. */
  private warm(memory: Int32Array, region: number): void {
    const { items, length } = this.pairs[region];
    const start = region << this.regionShift;
    const end = Math.min(this.heapEnd, (region + 1) << this.regionShift);
    let touched = 0;
    if ((length >> 1) * LINES_PER_TARGET * LINE_WORDS > end - start)
      for (let address = start; address < end; address += LINE_WORDS) touched |= memory[address];
    else for (let index = 1; index < length; index += 2) touched |= memory[items[index]];
    this.touched = touched & 1;
  }
}
