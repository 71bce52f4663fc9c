// AssemblyScript's incremental collector, compiled to WebAssembly when this file is loaded.
//
//   npm install assemblyscript
//   npx heap-oracle check --module examples/runtimes/assemblyscript.mjs
import { compileString } from 'assemblyscript/asc';

const SOURCE = `
  @external("hooks", "freed") declare function freed(id: u32): void;
  @external("hooks", "finalized") declare function finalized(id: u32): void;

  class Node {
    hasFinalizer: bool;
    constructor(public id: u32, public references: StaticArray<Node | null>, public words: StaticArray<u32>) {}
  }
  const roots = new StaticArray<Node | null>(33);

  @global function __finalize(address: usize): void {
    if (load<u32>(address - 8) != idof<Node>()) return;
    const id = load<u32>(address, offsetof<Node>("id"));
    if (load<bool>(address, offsetof<Node>("hasFinalizer"))) finalized(id);
    freed(id);
  }

  export function allocate(root: i32, id: u32, references: i32, words: i32): void {
    roots[root] = new Node(id, new StaticArray<Node | null>(references), new StaticArray<u32>(words));
  }
  export function copy(to: i32, from: i32): void { roots[to] = roots[from]; }
  export function put(root: i32, index: i32, from: i32): void { roots[root]!.references[index] = roots[from]; }
  export function get(to: i32, root: i32, index: i32): void { roots[to] = roots[root]!.references[index]; }
  export function write(root: i32, index: i32, value: u32): void { roots[root]!.words[index] = value; }
  export function read(root: i32, index: i32): u32 { return index ? roots[root]!.words[index] : roots[root]!.id; }
  export function setFinalizer(root: i32): void { roots[root]!.hasFinalizer = true; }
  export function address(root: i32): usize { return changetype<usize>(roots[root]); }
  // It works only as the program allocates.
  export function step(work: i32): void { while (work--) new ArrayBuffer(0); }
`;
const NULL_ROOT = 32;

// Small slices, so that the program runs in the middle of a cycle.
const use = ['ASC_GC_GRANULARITY=32', 'ASC_GC_SWEEPFACTOR=10', 'ASC_GC_IDLEFACTOR=100'];
const { binary, error, stderr } = await compileString(SOURCE, {
  runtime: 'incremental',
  exportRuntime: true,
  optimizeLevel: 0,
  use,
});
if (error) throw new Error(`${error.message}\n${stderr}`);
const module = new WebAssembly.Module(binary);

export default {
  kind: 'gc',
  name: 'assemblyscript',
  limits: { maxRoots: 32, reclaimsWithin: 1 },
  open(hooks) {
    const abort = (_message, _file, line) => {
      throw new Error(`an assertion failed in line ${line}`);
    };
    const heap = new WebAssembly.Instance(module, { hooks, env: { abort } }).exports;
    return {
      ...heap,
      copy: (to, from) => heap.copy(to, from ?? NULL_ROOT),
      store: (root, index, from) => heap.put(root, index, from ?? NULL_ROOT),
      load: heap.get,
      read: (root, index) => (heap.address(root) ? heap.read(root, index) : null),
      collect: heap.__collect,
      pin(root) {
        heap.__collect(); // in 0.28.20, __pin in the middle of marking can make the collector loop for ever
        heap.__pin(heap.address(root));
      },
      unpin: (root) => heap.__unpin(heap.address(root)),
      hash: heap.address, // it never moves an object
    };
  },
};
