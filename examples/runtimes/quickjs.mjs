// QuickJS, compiled to WebAssembly: reference counts, and a collector of cycles.
//
//   npm install quickjs-emscripten-core @jitl/quickjs-wasmfile-release-sync
//   npx heap-oracle check --module examples/runtimes/quickjs.mjs
import build from '@jitl/quickjs-wasmfile-release-sync';
import { newQuickJSWASMModuleFromVariant } from 'quickjs-emscripten-core';
import { javascriptHeap } from './javascript-heap.mjs';

const quickjs = await newQuickJSWASMModuleFromVariant(build);

/** This build does not export JS_RunGC, so allocate until a dead cycle is gone. It runs inside QuickJS. */
function collectCycles() {
  const deadCycle = () => {
    const cycle = {};
    cycle.self = cycle;
    return cycle;
  };
  for (const weak = new WeakRef(deadCycle()); weak.deref(); ) deadCycle();
}

function open(hooks) {
  const context = quickjs.newContext();
  const heap = context.unwrapResult(context.evalCode(`({ ...(${javascriptHeap})(), collect: ${collectCycles} })`));
  const call = (method, operands = []) => {
    const handles = operands.map((operand) => (operand === null ? context.null : context.newNumber(operand)));
    const result = context.unwrapResult(context.callMethod(heap, method, handles));
    for (const handle of handles) handle.dispose();
    return result.consume(context.dump);
  };
  const methods = Object.keys(javascriptHeap()).map((method) => [method, (...operands) => call(method, operands)]);
  return {
    ...Object.fromEntries(methods),
    collect() {
      call('collect');
      context.unwrapResult(context.runtime.executePendingJobs());
      for (const id of call('takeFinalized')) hooks.finalized(id);
    },
    usedBlocks: () => context.runtime.computeMemoryUsage().consume((usage) => context.dump(usage).malloc_count),
    close() {
      heap.dispose();
      context.dispose();
    },
  };
}

const limits = { maxRoots: 32, variants: 3 };

// Here a WeakMap's value keeps its own key alive. So cycles must go only where there is no WeakMap.
export default [
  {
    kind: 'gc',
    name: 'quickjs',
    limits,
    open: (hooks) => ({ ...open(hooks), allocateEphemeron: undefined, lookup: undefined }),
  },
  { kind: 'gc', name: 'quickjs-weak-maps', limits: { ...limits, reclaims: 'acyclic' }, open },
];
