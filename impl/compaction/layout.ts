import type { Address, Header } from '../../spec/compaction/heap.js';

/*
 * An object is [mark word, class word, data…, weak fields…, ephemerons…, references…].
 * The low two bits of a mark word say what it holds:
 *
 *   00  hash << 7 | age << 3 | locked << 2    between collections
 *   01  the same, marked
 *   10  size << 2                             a filler, which may be one word long
 *   11  address << 2                          marked; a referent, a link of a thread or a forwarding address
 */
export const NULL = -1;
export const MARKED = 1;
const FILLER = 2;
const POINTER = 3;
export const LOCK_BIT = 1 << 2;
export const AGE_SHIFT = 3;
export const AGE_MASK = 15 << AGE_SHIFT;
export const HASH_SHIFT = 7;

export const CLASS_WORD = 1;
/** Where a class keeps the size and the reference count of its instances. */
export const INSTANCE_SIZE = 2;
export const INSTANCE_REFERENCES = 3;

export const isMarked = (word: number): boolean => (word & MARKED) !== 0;
export const isFiller = (word: number): boolean => (word & 3) === FILLER;
export const holdsPointer = (word: number): boolean => (word & 3) === POINTER;
export const fillerWord = (sizeWords: number): number => (sizeWords << 2) | FILLER;
export const pointerWord = (address: Address): number => (address << 2) | POINTER;
/** The size in a filler's word, or the address in a pointer word. */
export const payloadOf = (word: number): number => word >> 2;

export const sizeOf = (memory: Int32Array, object: Address): number =>
  memory[memory[object + CLASS_WORD] + INSTANCE_SIZE];

export const referenceCountOf = (memory: Int32Array, object: Address): number =>
  memory[memory[object + CLASS_WORD] + INSTANCE_REFERENCES];

/** The size of whatever starts at `address`, object or filler. */
export const extentOf = (memory: Int32Array, address: Address): number =>
  isFiller(memory[address]) ? payloadOf(memory[address]) : sizeOf(memory, address);

export function encodeHeader({ hash, age, locked }: Header): number {
  return (hash << HASH_SHIFT) | (age << AGE_SHIFT) | (locked ? LOCK_BIT : 0);
}

export function decodeHeader(word: number): Header {
  return { hash: word >> HASH_SHIFT, locked: (word & LOCK_BIT) !== 0, age: (word & AGE_MASK) >> AGE_SHIFT };
}
