import type { AllocatorSession } from '../subject.js';

export const CAPACITY_BYTES = 1 << 15;
export const HEADER_BYTES = 8;
const IN_USE = 1;

/** A correct first-fit allocator with its sizes in its own memory, for the faults of plain allocators to be seeded in. */
export class FreeList implements AllocatorSession {
  protected readonly memory = new Uint8Array(CAPACITY_BYTES);
  private readonly view = new DataView(this.memory.buffer);

  constructor() {
    this.setHeader(0, CAPACITY_BYTES, false);
  }

  malloc(size: number): number | null {
    const needed = this.blockBytesFor(size);
    for (let block = 0; block < CAPACITY_BYTES; block += this.sizeOf(block)) {
      if (this.isUsed(block) || this.absorbFreeNeighbours(block) < needed) continue;
      this.trim(block, this.sizeOf(block), needed);
      return block + HEADER_BYTES;
    }
    return null;
  }

  free(address: number): void {
    this.setHeader(address - HEADER_BYTES, this.sizeOf(address - HEADER_BYTES), false);
  }

  realloc(address: number, size: number): number | null {
    const block = address - HEADER_BYTES;
    const needed = this.blockBytesFor(size);
    const next = block + this.sizeOf(block);
    const room =
      this.sizeOf(block) + (next < CAPACITY_BYTES && !this.isUsed(next) ? this.absorbFreeNeighbours(next) : 0);
    if (room < needed) return this.relocate(address, size);
    this.resizeInPlace(block, room, needed);
    return address;
  }

  bytes(address: number, size: number): Uint8Array {
    return this.memory.subarray(address, address + size);
  }

  protected resizeInPlace(block: number, room: number, needed: number): void {
    this.trim(block, room, needed);
  }

  protected relocate(address: number, size: number): number | null {
    const moved = this.malloc(size);
    if (moved === null) return null;
    this.copy(address, moved, this.sizeOf(address - HEADER_BYTES) - HEADER_BYTES);
    this.free(address);
    return moved;
  }

  protected copy(from: number, to: number, length: number): void {
    this.memory.copyWithin(to, from, from + length);
  }

  protected blockBytesFor(size: number): number {
    return HEADER_BYTES + Math.ceil(size / 8) * 8;
  }

  /** Makes the first `needed` of `room` bytes a used block, and the rest a free one. */
  protected trim(block: number, room: number, needed: number): void {
    this.setHeader(block, needed, true);
    if (room > needed) this.setHeader(block + needed, room - needed, false);
  }

  protected absorbFreeNeighbours(block: number): number {
    let end = block;
    while (end < CAPACITY_BYTES && !this.isUsed(end)) end += this.sizeOf(end);
    this.setHeader(block, end - block, false);
    return end - block;
  }

  protected sizeOf(block: number): number {
    const size = this.view.getUint32(block) & ~IN_USE;
    if (size <= 0) throw new Error(`the header at ${block} is damaged`);
    return size;
  }

  protected isUsed(block: number): boolean {
    return (this.view.getUint32(block) & IN_USE) !== 0;
  }

  protected setHeader(block: number, size: number, used: boolean): void {
    this.view.setUint32(block, size | (used ? IN_USE : 0));
  }
}
