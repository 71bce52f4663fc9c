// A starter: a small buddy allocator. Replace it with yours.
//
//   npx heap-oracle check --module allocator.ts
import type { AllocatorSubject } from 'heap-oracle/properties';

const SMALLEST = 16;
const CAPACITY = 1 << 16;

class Buddy {
  private readonly memory = new Uint8Array(CAPACITY);
  /** Sizes by address. */
  private readonly used = new Map<number, number>();
  private readonly unused = new Map([[0, CAPACITY]]);

  /** Returns null to refuse, which is always allowed. */
  malloc(size: number): number | null {
    const [best] = [...this.unused].filter(([, bytes]) => bytes >= size).sort(([, left], [, right]) => left - right);
    if (!best) return null;
    let [address, bytes] = best;
    this.unused.delete(address);
    while (bytes / 2 >= Math.max(size, SMALLEST)) {
      bytes /= 2;
      this.unused.set(address + bytes, bytes);
    }
    this.used.set(address, bytes);
    return address;
  }

  free(address: number): void {
    let start = address;
    let bytes = this.usableSize(address);
    this.used.delete(address);
    for (; this.unused.get(start ^ bytes) === bytes; bytes *= 2) {
      this.unused.delete(start ^ bytes);
      start &= ~bytes;
    }
    this.unused.set(start, bytes);
  }

  /** Optional, like all but malloc, free and bytes. A buddy block is aligned to its own size. */
  alignedAlloc(alignment: number, size: number): number | null {
    return this.malloc(Math.max(alignment, size));
  }

  usableSize(address: number): number {
    return this.used.get(address) ?? 0;
  }

  usedBytes(): number {
    return [...this.used.values()].reduce((sum, bytes) => sum + bytes, 0);
  }

  /** The oracle writes to each block and reads it back through this view. */
  bytes(address: number, size: number): Uint8Array {
    return this.memory.subarray(address, address + size);
  }
}

export default {
  kind: 'allocator',
  name: 'my-allocator',
  // coalesces: with everything freed, it can serve whatever it could when new.
  limits: { maxSize: 4096, alignment: SMALLEST, capacityBytes: CAPACITY, coalesces: true },
  open: () => new Buddy(),
} satisfies AllocatorSubject;
