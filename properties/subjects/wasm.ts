import { match } from 'ts-pattern';
import { badInput } from '../../spec/errors.js';
import { SubjectError } from '../engine/dialogue.js';
import { readFile } from './elf.js';
import { type Import, importsIn, relocatedDataBytes } from './wasm-imports.js';

const PAGE_BYTES = 1 << 16;
const MEMORY_BASE = 1024;
const STACK_BYTES = 1 << 16;
const MOST_OUTPUT = 2000;
/** In the order in which a loader calls them. A reactor's `_initialize` runs the constructors itself. */
const SET_UP = [['emscripten_stack_init'], ['__wasm_apply_data_relocs'], ['_initialize', '__wasm_call_ctors']];
const ABORTS = /^_*(abort|abort_js|assert_fail|exit|proc_exit|panic|segfault|alignfault|wbindgen_throw)$/;

type Call = (...operands: number[]) => number;

export interface WasmFile {
  readonly bytes: Buffer;
  readonly module: WebAssembly.Module;
  readonly imports: readonly Import[];
  readonly functions: ReadonlySet<string>;
}

export function readWasm(file: string): WasmFile {
  const bytes = readFile(file);
  if (bytes.toString('latin1', 0, 4) !== '\0asm') throw badInput('this is no WebAssembly binary', file);
  let module: WebAssembly.Module;
  try {
    module = new WebAssembly.Module(new Uint8Array(bytes));
  } catch (error) {
    throw badInput(`this Node cannot compile it (${(error as Error).message})`, file);
  }
  const [exports, imports] = [WebAssembly.Module.exports(module), importsIn(bytes)];
  if (![...exports, ...imports].some(({ kind }) => kind === 'memory'))
    throw badInput('it neither exports nor imports its memory, so no block can be read', file);
  const functions = new Set(exports.flatMap(({ kind, name }) => (kind === 'function' ? [name] : [])));
  return { bytes, module, imports, functions };
}

/** A new instance, with stand-ins for all that it imports. */
export class WasmInstance {
  readonly exports: Readonly<Record<string, Call>>;
  private memory!: WebAssembly.Memory;
  private lastView = new Uint8Array();
  private readonly stubsCalled = new Set<string>();
  private output = '';

  constructor({ module, imports }: WasmFile) {
    const stackLow = Math.ceil((MEMORY_BASE + relocatedDataBytes(module)) / 16) * 16;
    const given: WebAssembly.Imports = Object.create(null);
    for (const wanted of imports) {
      given[wanted.module] ??= Object.create(null);
      given[wanted.module][wanted.name] = this.standIn(wanted, stackLow);
    }
    const { exports } = new WebAssembly.Instance(module, given);
    this.exports = exports as Record<string, Call>;
    this.memory ??= Object.values(exports).find((one) => one instanceof WebAssembly.Memory) as WebAssembly.Memory;
    for (const choices of SET_UP) this.exports[choices.find((name) => name in exports) ?? '']?.();
    this.stubsCalled.clear();
  }

  /** All of its memory, which may have grown. */
  get bytes(): Uint8Array {
    const { buffer } = this.memory;
    if (this.lastView.buffer !== buffer) this.lastView = new Uint8Array(buffer);
    return this.lastView;
  }

  /** What may explain a failure. */
  get notes(): string {
    const stubs = [...this.stubsCalled].map((name) => `It called ${name}, for which a stub did nothing and gave 0.`);
    return [this.output.trimEnd(), ...stubs].filter(Boolean).join('\n');
  }

  private standIn(wanted: Import, stackLow: number): WebAssembly.ImportValue {
    const heapBase = stackLow + STACK_BYTES;
    const addresses = new Map(
      Object.entries({
        ...{ __memory_base: MEMORY_BASE, __stack_low: stackLow },
        ...{ __stack_high: heapBase, __stack_pointer: heapBase, __heap_base: heapBase },
      }),
    );
    return match(wanted)
      .returnType<WebAssembly.ImportValue>()
      .with({ kind: 'function' }, ({ module, name }) => this.functionFor(module, name))
      .with({ kind: 'memory' }, ({ type }) => {
        const pages = Math.min(type.maximum ?? 1 << 16, Math.ceil(heapBase / PAGE_BYTES));
        this.memory = new WebAssembly.Memory({ ...type, initial: Math.max(type.initial, pages) });
        return this.memory;
      })
      .with({ kind: 'table' }, ({ type }) => new WebAssembly.Table(type))
      .with({ kind: 'global' }, ({ name, type }) =>
        addresses.has(name) ? new WebAssembly.Global(type, addresses.get(name)) : new WebAssembly.Global(type),
      )
      .with({ kind: 'tag' }, ({ module, name }) => {
        throw new SubjectError(`nothing can stand in for the exception tag ${module}.${name}; use --module`);
      })
      .exhaustive();
  }

  private functionFor(module: string, name: string): (...operands: number[]) => unknown {
    const unsigned =
      (call: (...operands: number[]) => unknown) =>
      (...operands: number[]): unknown =>
        call(...operands.map((operand) => Number(operand) >>> 0));
    if (ABORTS.test(name))
      return unsigned((...operands) => {
        throw new Error(`it called ${name}${this.abortMessage(name, operands)}`);
      });
    if (/^(memcpy|memmove|_?emscripten_memcpy_(big|js))$/.test(name))
      return unsigned((to, from, length) => this.bytes.copyWithin(to, from, from + length) && to);
    if (name === 'memset') return unsigned((to, value, length) => this.bytes.fill(value, to, to + length) && to);
    if (name === 'emscripten_resize_heap') return unsigned((bytes) => this.growTo(bytes));
    if (name === 'emscripten_notify_memory_growth') return () => undefined;
    if (name === 'fd_write') return unsigned((_, vectors, count, written) => this.write(vectors, count, written));
    return () => {
      this.stubsCalled.add(`${module}.${name}`);
      // Unlike 0, this converts to an i64 too.
      return false;
    };
  }

  private growTo(bytes: number): boolean {
    const { length } = this.bytes;
    // Each growth is costly, so it takes a fifth more if it can, as Emscripten's own loader does.
    return [Math.max(bytes, 1.2 * length), bytes].some((wanted) => {
      try {
        return this.memory.grow(Math.max(0, Math.ceil((wanted - length) / PAGE_BYTES))) >= 0;
      } catch {
        return false;
      }
    });
  }

  private write(vectors: number, count: number, written: number): number {
    const view = new DataView(this.bytes.buffer);
    let total = 0;
    for (let at = vectors; at < vectors + 8 * count; at += 8) {
      const [start, length] = [view.getUint32(at, true), view.getUint32(at + 4, true)];
      this.output = (this.output + this.text(start, length, 'utf8')).slice(-MOST_OUTPUT);
      total += length;
    }
    view.setUint32(written, total, true);
    return 0;
  }

  /** AssemblyScript's abort takes a message, a file, a line and a column; C's failed assert starts with its condition. */
  private abortMessage(name: string, operands: readonly number[]): string {
    const [message, , line] = operands;
    if (operands.length !== 4 || !this.memory || message >= this.bytes.length) return '';
    if (name !== 'abort') return ` in line ${line}: ${this.text(message, MOST_OUTPUT, 'utf8').split('\0')[0]}`;
    const length = message < 4 ? 0 : new DataView(this.bytes.buffer).getUint32(message - 4, true);
    return ` in line ${line}${length > 0 ? `: ${this.text(message, length, 'utf16le')}` : ''}`;
  }

  private text(start: number, length: number, encoding: BufferEncoding): string {
    return Buffer.from(this.bytes.subarray(start, start + Math.min(length, MOST_OUTPUT))).toString(encoding);
  }
}
