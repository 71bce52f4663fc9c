// @thi.ng/malloc 6.1.150, in which the oracle finds a leak and a corruption.
//
//   npx heap-oracle check --module examples/thi-ng-malloc.mjs
import { MemPool } from '@thi.ng/malloc';

const CAPACITY = 1 << 16;

export default {
  kind: 'allocator',
  name: '@thi.ng/malloc',
  limits: { maxSize: 4096, alignment: 8, capacityBytes: CAPACITY, coalesces: true },
  open() {
    const pool = new MemPool({ size: CAPACITY });
    return {
      malloc: (size) => pool.malloc(size) || null,
      realloc: (address, size) => pool.realloc(address, size) || null,
      free: (address) => pool.free(address),
      usedBytes: () => pool.stats().used.size,
      bytes: (address, size) => new Uint8Array(pool.buf).subarray(address, address + size),
    };
  },
};
