import type { Address } from '../../spec/compaction/heap.js';
import { Collector, type Phases } from './collector.js';
import { CLASS_WORD, INSTANCE_REFERENCES, INSTANCE_SIZE, isFiller, MARKED, NULL, payloadOf, sizeOf } from './layout.js';

const BLOCK_SHIFT = 5;
const BLOCK_MASK = 31;

/**
 * The bitmap compactor of section 2.3. A bit stands for a word that is reclaimed, so the dense prefix has none, and
 * an object moves down by the number of bits below it in its stretch.
 */
export class Compressor extends Collector {
  private readonly bitmap = new Int32Array((this.heap.heapEnd >> BLOCK_SHIFT) + 1);
  /** The bits before each block of 32 words. */
  private readonly offsets = new Int32Array(this.bitmap.length);
  /** For each stretch, the bits before it. */
  private bitsBefore: number[] = [];
  private previousDistance = 0;

  protected phases(): Phases {
    return {
      mark: () => this.mark(),
      summarise: () => this.summarise(),
      'adjust-and-move': () => this.adjustAndMove(),
    };
  }

  protected summarise(): void {
    const { bitmap, offsets } = this;
    bitmap.fill(0);
    for (const index of this.spaceOrder()) {
      this.previousDistance = 0;
      this.assignDestinations(index);
    }
    for (let block = 1; block < offsets.length; block++)
      offsets[block] = offsets[block - 1] + countBits(bitmap[block - 1]);
    this.bitsBefore = this.stretches.map(({ start }) => this.bitsBelow(start));
  }

  protected assign(object: Address, destination: Address): number {
    const distance = object - destination;
    this.setBits(object - (distance - this.previousDistance), object);
    this.previousDistance = distance;
    this.memory[object] &= ~MARKED;
    return sizeOf(this.memory, object);
  }

  protected moves(object: Address): boolean {
    return this.destinationOf(object) !== object;
  }

  protected setBits(start: Address, end: Address): void {
    for (let address = start; address < end; ) {
      const bits = Math.min(end - address, 32 - (address & BLOCK_MASK));
      this.bitmap[address >> BLOCK_SHIFT] |= (-1 >>> (32 - bits)) << (address & BLOCK_MASK);
      address += bits;
    }
  }

  protected bitsBelow(address: Address): number {
    const block = address >> BLOCK_SHIFT;
    return this.offsets[block] + countBits(this.bitmap[block] & ~(-1 << (address & BLOCK_MASK)));
  }

  protected destinationOf(object: Address): Address {
    if (object < this.firstMoved) return object;
    const { stretches } = this;
    let low = 0;
    for (let high = stretches.length; high - low > 1; ) {
      const middle = (low + high) >> 1;
      if (stretches[middle].start <= object) low = middle;
      else high = middle;
    }
    return object < stretches[low].end ? object - (this.bitsBelow(object) - this.bitsBefore[low]) : object;
  }

  /** A run of neighbours moves as one, so it must end where a pinned object starts. */
  protected adjustAndMove(): void {
    this.forRootsAndWeakSlots((slot) => this.adjustSlot(slot));
    for (const index of this.spaceOrder()) {
      const { start, top, role } = this.heap.spaces[index];
      const edges = [start, ...this.stretchesIn(index).map(({ end }) => end), top];
      for (let edge = 1; edge < edges.length; edge++)
        this.adjustAndMoveRange(edges[edge - 1], edges[edge], role === 'permanent');
    }
  }

  private adjustAndMoveRange(start: Address, top: Address, oneAtATime: boolean): void {
    const { memory } = this;
    for (let address = start; address < top; ) {
      if (isFiller(memory[address])) {
        address += payloadOf(memory[address]);
        continue;
      }
      const runStart = address;
      do address += this.adjustObject(address);
      while (!oneAtATime && address < top && !isFiller(memory[address]));
      this.slide(runStart, address, runStart - this.destinationOf(runStart));
    }
  }

  /** The object's class has already moved, so its class word is adjusted first. Returns its size. */
  protected adjustObject(object: Address): number {
    const { memory } = this;
    if (this.classMoves(memory[object + CLASS_WORD])) this.adjustSlot(object + CLASS_WORD);
    const itsClass = memory[object + CLASS_WORD];
    const end = object + memory[itsClass + INSTANCE_SIZE];
    for (let slot = end - memory[itsClass + INSTANCE_REFERENCES]; slot < end; slot++) this.adjustSlot(slot);
    return end - object;
  }

  protected adjustSlot(slot: Address): void {
    const target = this.memory[slot];
    if (target !== NULL) this.memory[slot] = this.destinationOf(target);
  }
}

function countBits(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
