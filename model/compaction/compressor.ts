import { type Address, contains, type Heap, type HeapObject, type Space } from '../../spec/compaction/heap.js';
import { mark } from './jonkers.js';
import { densePrefixEnd } from './meaning.js';
import {
  type Collection,
  classSlotOf,
  fieldSlotsOf,
  markedObjects,
  place,
  pointerIn,
  rootSlotsOf,
  runPhases,
  type Work,
  write,
} from './workspace.js';

const BLOCK_WORDS = 8;

/** The words of one space from the end of its dense prefix, or from a pinned object. */
interface OffsetTable {
  readonly space: Space;
  readonly start: Address;
  /** One bit for each word: does a live object cover it? */
  readonly bitmap: Uint8Array;
  /** The live words before each block. */
  readonly offsets: readonly number[];
}

/** The bitmap compactor of section 2.3: no forwarding addresses, so one pass both adjusts and moves. */
export function compressor(heap: Heap): Collection {
  return runPhases(heap, { mark, 'adjust-and-move': adjustAndMove });
}

function adjustAndMove(work: Work, heap: Heap): void {
  const live = markedObjects(work, heap);
  const tables = heap.spaces.flatMap((space) => summarise(space, live));
  for (const slot of [...rootSlotsOf(heap), ...live.flatMap(fieldSlotsOf)]) {
    const target = pointerIn(work, slot);
    if (target !== null) write(work, slot, newAddress(tables, target));
  }
  for (const object of live) {
    const { classAddress } = object;
    if (classAddress !== null && newAddress(tables, classAddress) !== classAddress) {
      write(work, classSlotOf(object), newAddress(tables, classAddress));
    }
    place(work, object, newAddress(tables, object.address), object.header);
  }
}

function summarise(space: Space, live: readonly HeapObject[]): OffsetTable[] {
  const prefixEnd = densePrefixEnd(space, live);
  const sliding = live.filter(({ address }) => contains(space, address) && address >= prefixEnd);
  const bitmap = new Uint8Array(space.top - prefixEnd);
  for (const { address, sizeWords } of sliding) bitmap.fill(1, address - prefixEnd, address - prefixEnd + sizeWords);
  const starts = [prefixEnd, ...sliding.filter(({ pinned }) => pinned).map(({ address }) => address)];
  return starts.map((start, index) => {
    const bits = bitmap.subarray(start - prefixEnd, (starts[index + 1] ?? space.top) - prefixEnd);
    const offsets = [0];
    for (let bit = 0; bit < bits.length; bit += BLOCK_WORDS) {
      offsets.push(offsets[offsets.length - 1] + countBits(bits.subarray(bit, bit + BLOCK_WORDS)));
    }
    return { space, start, bitmap: bits, offsets };
  });
}

function newAddress(tables: readonly OffsetTable[], address: Address): Address {
  const table = tables.findLast(({ space, start }) => contains(space, address) && address >= start);
  if (!table) return address;
  const bit = address - table.start;
  const block = Math.floor(bit / BLOCK_WORDS);
  return table.start + table.offsets[block] + countBits(table.bitmap.subarray(block * BLOCK_WORDS, bit));
}

function countBits(bits: Uint8Array): number {
  return bits.reduce((sum, bit) => sum + bit, 0);
}
