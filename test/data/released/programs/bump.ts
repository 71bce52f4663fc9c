import type { MemorySubject } from 'heap-oracle/properties';

export default {
  kind: 'allocator',
  name: 'bump',
  limits: { maxSize: 256, capacityBytes: 4096, coalesces: true },
  open() {
    const memory = new Uint8Array(4096);
    let top = 0;
    let live = 0;
    return {
      malloc(size) {
        if (size > memory.length - top) return null;
        live += 1;
        top += size;
        return top - size;
      },
      free() {
        if (--live === 0) top = 0;
      },
      bytes: (address, size) => memory.subarray(address, address + size),
    };
  },
} satisfies MemorySubject;
