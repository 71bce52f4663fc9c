import { basename } from 'node:path';
import {
  type CFunction,
  cContract,
  cFunctionsIn,
  suitsAlignedAlloc,
  withLimits,
} from '../properties/allocator/c-interface.js';
import type { AllocatorLimits, AllocatorSession } from '../properties/allocator/subject.js';
import { SubjectError } from '../properties/engine/dialogue.js';
import { readWasm, type WasmFile, WasmInstance } from '../properties/subjects/wasm.js';
import type { Found } from './found.js';

const OPERANDS: Readonly<Record<CFunction, number>> = {
  malloc: 1,
  free: 1,
  realloc: 2,
  calloc: 2,
  aligned_alloc: 2,
  posix_memalign: 3,
  malloc_usable_size: 1,
};
/** wasm-bindgen exports Rust's allocator, whose calls are told sizes and alignments. */
const BINDGEN = '__wbindgen_';
const BINDGEN_ALIGNMENT = 8;
/** From the message of AssemblyScript's runtime, whose last zero byte an optimizer drops. */
const TOO_LARGE = Buffer.from('Allocation too larg', 'utf16le');

const ADVICE = 'Export it, with Emscripten by -sEXPORTED_FUNCTIONS=_malloc,_free. For other names, use --module';
const ADVICE_IF_MINIFIED =
  'Its names are minified. Link it again with -sASSERTIONS or -sSTANDALONE_WASM, which keep them, or use --module with the JavaScript that loads it';

/** The malloc that a WebAssembly module exports. Each case gets a new instance. */
export function openWasm(file: string, prefix: string, givenLimits: string | undefined): Found {
  const wasm = readWasm(file);
  const isMinified = wasm.functions.size > 0 && [...wasm.functions].every((name) => name.length <= 2);
  const functions = cFunctionsIn(wasm.functions, prefix, file, isMinified ? ADVICE_IF_MINIFIED : ADVICE);
  const isBindgen = prefix === BINDGEN;
  const neverRefuses = isBindgen || wasm.bytes.includes(TOO_LARGE);
  const assumed: AllocatorLimits = {
    ...cContract(functions, 32),
    ...(neverRefuses && { refusesOversize: false }),
    ...(isBindgen && { minSize: 1, naturalAlignment: 4 }),
  };
  const limits = withLimits(assumed, givenLimits);
  const open = (): AllocatorSession => {
    const instance = new WasmInstance(wasm);
    if (!isBindgen) requireOperands(instance, functions, prefix, file);
    const calls = isBindgen ? bindgenCalls(instance) : cCalls(instance, prefix);
    return {
      ...calls,
      bytes: (address, size) => instance.bytes.subarray(address, address + size),
      close: () => instance.notes,
    };
  };
  const kind = functions.includes('free') ? 'allocator' : 'arena';
  const remarks = [
    ...(neverRefuses && !limits.refusesOversize
      ? ['It aborts in place of refusing, so max-size is never passed.']
      : []),
    ...importsRemark(wasm),
  ];
  return { subject: { kind, name: basename(file), limits, open }, prefix, functions, limits, remarks };
}

function importsRemark({ imports }: WasmFile): string[] {
  const count = imports.filter(({ kind }) => kind === 'function').length;
  return count > 0 ? [`Stand-ins take the place of the functions that it imports (${count}).`] : [];
}

function requireOperands({ exports }: WasmInstance, functions: CFunction[], prefix: string, file: string): void {
  for (const name of functions) {
    const { length } = exports[prefix + name];
    if (length !== OPERANDS[name])
      throw new SubjectError(
        `${file}: ${prefix}${name} takes ${length} operands, and C's takes ${OPERANDS[name]}. Use --module to call it`,
      );
  }
}

const addressIn = (answer: number): number | null => answer >>> 0 || null;

function cCalls(instance: WasmInstance, prefix: string): AllocatorSession {
  const [malloc, free, realloc, calloc, alignedAlloc, posixMemalign, usableSize] = Object.keys(OPERANDS).map(
    (name) => instance.exports[prefix + name] as WasmInstance['exports'][string] | undefined,
  );
  // posix_memalign answers through memory, and only malloc has any to give.
  let cell = 0;
  const memalign = (alignment: number, size: number): number => {
    cell ||= (malloc?.(4) ?? 0) >>> 0;
    if (cell === 0 || posixMemalign?.(cell, alignment, size) !== 0) return 0;
    return new DataView(instance.bytes.buffer).getUint32(cell, true);
  };
  const aligned = (alignment: number, size: number): number =>
    alignedAlloc && (!posixMemalign || suitsAlignedAlloc(alignment, size))
      ? alignedAlloc(alignment, size)
      : memalign(alignment, size);
  return {
    malloc: malloc && ((size) => addressIn(malloc(size))),
    free,
    realloc: realloc && ((address, size) => addressIn(realloc(address, size))),
    calloc: calloc && ((count, size) => addressIn(calloc(count, size))),
    alignedAlloc: (alignedAlloc ?? posixMemalign) && ((alignment, size) => addressIn(aligned(alignment, size))),
    usableSize: usableSize && ((address) => usableSize(address) >>> 0),
  };
}

/** Older releases take no alignment, and WebAssembly ignores an operand too many. */
function bindgenCalls({ exports }: WasmInstance): AllocatorSession {
  const [malloc, free, realloc] = ['malloc', 'free', 'realloc'].map((name) => exports[BINDGEN + name]);
  return {
    malloc: (size) => addressIn(malloc(size, BINDGEN_ALIGNMENT)),
    freeSized: free && ((address, size) => free(address, size, BINDGEN_ALIGNMENT)),
    reallocSized: realloc && ((address, old, _, size) => addressIn(realloc(address, old, size, BINDGEN_ALIGNMENT))),
  };
}
