// AssemblyScript's TLSF allocator, compiled to WebAssembly when this file is loaded.
//
//   npx heap-oracle check --module examples/assemblyscript-tlsf.mjs
import { compileString } from 'assemblyscript/asc';

const PAGES = 16;
const SOURCE = `
  export function malloc(size: usize): usize { return heap.alloc(size); }
  export function realloc(address: usize, size: usize): usize { return heap.realloc(address, size); }
  export function free(address: usize): void { heap.free(address); }
`;

const { binary, error } = await compileString(SOURCE, { runtime: 'minimal', optimizeLevel: 1, maximumMemory: PAGES });
if (error) throw error;
const module = new WebAssembly.Module(binary);

export default {
  kind: 'allocator',
  name: 'assemblyscript-tlsf',
  limits: { minSize: 0, maxSize: 100_000, alignment: 16, pageBytes: 65_536, capacityBytes: PAGES * 65_536 },
  open() {
    const abort = (message, _file, line) => {
      const text =
        message &&
        Buffer.from(memory.buffer, message, new Uint32Array(memory.buffer)[message / 4 - 1]).toString('utf16le');
      throw new Error(text || `an assertion failed in line ${line}`);
    };
    const { malloc, realloc, free, memory } = new WebAssembly.Instance(module, { env: { abort } }).exports;
    // TLSF has no null. It refuses by aborting, or by trapping when memory cannot grow, both before it changes anything.
    const orNull = (allocate) => {
      try {
        return allocate() >>> 0;
      } catch (thrown) {
        if (thrown.message === 'Allocation too large' || thrown.message === 'unreachable') return null;
        throw thrown;
      }
    };
    return {
      malloc: (size) => orNull(() => malloc(size)),
      realloc: (address, size) => orNull(() => realloc(address, size)),
      free,
      bytes: (address, size) => new Uint8Array(memory.buffer).subarray(address, address + size),
    };
  },
};
