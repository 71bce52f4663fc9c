/** The codes of an allocator's script, as docs/reference/scripts.md has them. Below 16, operand 0 is a slot. */
export const MALLOC = 1;
export const CALLOC = 2;
export const ALIGNED_ALLOC = 3;
export const REALLOC = 4;
export const REALLOC_SIZED = 5;
export const FREE = 6;
export const FREE_SIZED = 7;
export const FORGET = 8;
export const USABLE_SIZE = 9;
export const FILL = 10;
export const VERIFY = 11;
export const VERIFY_ZEROS = 12;
export const ARENA_MARK = 13;
export const ARENA_REWIND = 14;
export const ARENA_RESET = 16;
export const USE_ARENA = 17;
export const VERIFY_GUARDS = 18;
export const CHECK_INTEGRITY = 19;
export const MAINTAIN = 20;
export const USED_BYTES = 21;
export const USED_BLOCKS = 22;
export const PAGES_IN_USE = 23;
export const SIZE_CLASS = 24;
export const THREADS = 25;
export const AS_THREAD = 26;
export const SPAWN = 27;
export const JOIN = 28;
export const AWAIT = 29;
export const STAMP = 30;

export const GAUGES = { usedBytes: USED_BYTES, usedBlocks: USED_BLOCKS, pagesInUse: PAGES_IN_USE } as const;

/** On each side of an arena. */
export const GUARD_BYTES = 4096;

/** A size is two operands, the low half first. */
export const lowOf = (size: number | bigint): number =>
  typeof size === 'number' ? size >>> 0 : Number(size & 0xffffffffn);
export const highOf = (size: number | bigint): number =>
  typeof size === 'number' ? Math.floor(size / 2 ** 32) : Number(size >> 32n);
export const sizeAt = (words: Uint32Array, at: number): number =>
  words[at + 1] === 0 ? words[at] : words[at + 1] * 2 ** 32 + words[at];
export const exactSizeAt = (words: Uint32Array, at: number): bigint =>
  (BigInt(words[at + 1]) << 32n) + BigInt(words[at]);
