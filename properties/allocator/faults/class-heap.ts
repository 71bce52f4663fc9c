import type { AllocatorLimits, AllocatorSession } from '../subject.js';

export const SMALLEST_BYTES = 16;
export const LARGEST_BYTES = 1 << 16;

export const CLASS_HEAP_LIMITS: AllocatorLimits = {
  ...{ minSize: 0, maxSize: 1 << 14, naturalAlignment: 64, maxAlignment: 1 << 13, maxArenaBytes: 1 << 21 },
  distinctEmptyBlocks: true,
};

/** A correct allocator with the whole interface, and a free list for each power of two, for faults to be seeded in. */
export class ClassHeap implements AllocatorSession {
  protected memory = new Uint8Array(0);
  protected top = 0;
  protected end = 0;
  protected readonly freeLists = new Map<number, number[]>();
  /** The size of each live block's class. */
  protected readonly live = new Map<number, number>();
  protected freeBlocks = 0;

  useArena(arena: Uint8Array): void {
    this.memory = new Uint8Array(arena.buffer as ArrayBuffer);
    this.top = arena.byteOffset;
    this.end = this.endOf(arena);
    this.memory[this.end] = 0;
  }

  malloc(size: number): number | null {
    return this.take(this.classFor(size, 0));
  }

  calloc(count: number, size: number): number | null {
    const block = this.malloc(count * size);
    if (block !== null) this.clear(block, count * size);
    return block;
  }

  alignedAlloc(alignment: number, size: number): number | null {
    return this.take(this.classFor(size, alignment));
  }

  free(block: number): void {
    this.release(block, this.live.get(block) ?? 0);
  }

  freeSized(block: number, size: number, alignment: number): void {
    this.release(block, this.classFor(size, alignment));
  }

  realloc(block: number, size: number): number | null {
    return this.move(block, this.classFor(size, 0));
  }

  reallocSized(block: number, _oldSize: number, alignment: number, size: number): number | null {
    return this.move(block, this.classFor(size, alignment));
  }

  /** Gives free blocks at the top back. */
  maintain(): void {
    for (const [bytes, list] of this.freeLists) {
      if (list.length === 0 || !this.isLast(list[list.length - 1], bytes)) continue;
      this.top = list.pop() as number;
      this.freeBlocks -= 1;
    }
  }

  checkIntegrity(): boolean {
    return [...this.freeLists.values()].reduce((sum, list) => sum + list.length, 0) === this.freeBlocks;
  }

  /** The last byte marks the end. */
  protected endOf(arena: Uint8Array): number {
    return arena.byteOffset + arena.length - 1;
  }

  protected classFor(size: number, alignment: number): number {
    let bytes = SMALLEST_BYTES;
    while (bytes < Math.max(size, alignment) && bytes <= LARGEST_BYTES) bytes *= 2;
    return bytes;
  }

  protected take(bytes: number): number | null {
    const old = this.freeLists.get(bytes)?.pop();
    const block = old ?? (bytes > LARGEST_BYTES ? null : this.carve(bytes));
    if (old !== undefined) this.freeBlocks -= 1;
    if (block !== null) this.live.set(block, bytes);
    return block;
  }

  protected carve(bytes: number): number | null {
    const block = this.alignedUp(this.top, bytes);
    if (!this.fits(block, bytes)) return null;
    this.top = block + bytes;
    return block;
  }

  protected alignedUp(address: number, bytes: number): number {
    return Math.ceil(address / bytes) * bytes;
  }

  protected fits(block: number, bytes: number): boolean {
    return block + bytes <= this.end;
  }

  protected isLast(block: number, bytes: number): boolean {
    return block + bytes === this.top;
  }

  protected clear(block: number, bytes: number): void {
    this.memory.fill(0, block, block + bytes);
  }

  protected release(block: number, bytes: number): void {
    if (!this.live.delete(block)) throw new Error('it is not live');
    if (!this.freeLists.has(bytes)) this.freeLists.set(bytes, []);
    this.freeLists.get(bytes)?.push(block);
    this.freeBlocks += 1;
  }

  private move(block: number, bytes: number): number | null {
    const old = this.live.get(block) ?? 0;
    const moved = bytes === old ? block : this.take(bytes);
    if (moved === null || moved === block) return moved;
    this.memory.copyWithin(moved, block, block + Math.min(old, bytes));
    this.release(block, old);
    return moved;
  }
}

/** A correct arena: no free, but marks. */
export class BumpArena implements AllocatorSession {
  protected start = 0;
  protected top = 0;
  private end = 0;

  useArena({ byteOffset, length }: Uint8Array): void {
    this.start = this.top = byteOffset;
    this.end = byteOffset + length;
  }

  malloc(size: number): number | null {
    const block = Math.ceil(this.top / 8) * 8;
    if (size > this.end - block) return null;
    this.top = block + size;
    return block;
  }

  arenaMark(): number {
    return this.top;
  }

  arenaRewind(mark: number): void {
    this.top = mark;
  }

  arenaReset(): void {
    this.top = this.start;
  }
}
