import { type Address, contains, type Heap, type Space } from '../../spec/compaction/heap.js';
import { mark } from './jonkers.js';
import { densePrefixEnd } from './meaning.js';
import {
  type Collection,
  classSlotOf,
  markedObjects,
  place,
  pointerIn,
  referenceSlotsOf,
  rootSlotsOf,
  runPhases,
  type Work,
  write,
} from './workspace.js';

const BLOCK_WORDS = 8;

/** The words of one space after its dense prefix. */
interface OffsetTable {
  readonly space: Space;
  readonly prefixEnd: Address;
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
  const tables = heap.spaces.map((space) => summarise(work, heap, space));
  const live = markedObjects(work, heap);
  for (const slot of [...rootSlotsOf(heap), ...live.flatMap(referenceSlotsOf)]) {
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

function summarise(work: Work, heap: Heap, space: Space): OffsetTable {
  const live = markedObjects(work, heap).filter((object) => contains(space, object.address));
  const prefixEnd = densePrefixEnd(space, live);
  const bitmap = new Uint8Array(space.top - prefixEnd);
  for (const { address, sizeWords } of live) {
    if (address >= prefixEnd) bitmap.fill(1, address - prefixEnd, address - prefixEnd + sizeWords);
  }
  const offsets = [0];
  for (let start = 0; start < bitmap.length; start += BLOCK_WORDS) {
    offsets.push(offsets[offsets.length - 1] + countBits(bitmap.subarray(start, start + BLOCK_WORDS)));
  }
  return { space, prefixEnd, bitmap, offsets };
}

function newAddress(tables: readonly OffsetTable[], address: Address): Address {
  const table = tables.find(({ space, prefixEnd }) => contains(space, address) && address >= prefixEnd);
  if (!table) return address;
  const bit = address - table.prefixEnd;
  const block = Math.floor(bit / BLOCK_WORDS);
  return table.prefixEnd + table.offsets[block] + countBits(table.bitmap.subarray(block * BLOCK_WORDS, bit));
}

function countBits(bits: Uint8Array): number {
  return bits.reduce((sum, bit) => sum + bit, 0);
}
