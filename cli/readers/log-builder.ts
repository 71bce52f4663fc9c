import { counted } from '../../properties/report/describe.js';
import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import type { Size, Trace, TraceStep } from '../../spec/short-term/trace.js';
import type { AddressTable } from './address-table.js';
import { LIMITS, overLimit, requireRoom } from './limits.js';

export interface TraceFile {
  readonly format: 'trace' | 'valgrind' | 'mtrace' | 'rep';
  readonly trace: Trace;
  /** The line of each step. */
  readonly lines: readonly number[];
  /** What the reader skipped or had to assume. */
  readonly notes: readonly string[];
}

/** `factor` is a calloc's count or an aligned request's alignment. */
export interface Request {
  readonly type: 'malloc' | 'calloc' | 'aligned-alloc';
  readonly size: Size;
  readonly factor?: number;
}

const TYPES = ['malloc', 'calloc', 'aligned-alloc', 'realloc', 'free'] as const;
const ROWS_IN_PAGE = 4096;
/** A row is a step's type and line, its block, its size and its factor. */
const COLUMNS = 4;

/**
 * Turns the calls of a malloc log into a trace. A block is a number from 1 up. Steps wait outside the JavaScript heap
 * until the whole log is known to be within its limit.
 */
export class LogBuilder {
  /** The line being read. */
  line = 0;
  private steps = 0;
  private blocks = 0;
  private readonly pages: Float64Array[] = [];
  private readonly hugeSizes = new Map<number, bigint>();
  private readonly remarks = new Map<string, { count: number; line: number }>();

  constructor(private readonly wideAddresses = new Map<bigint, number>()) {}

  /** Another trace, for which addresses mean the same. */
  sibling(): LogBuilder {
    return new LogBuilder(this.wideAddresses);
  }

  /** Counts something that the user should know of. */
  remark(what: string): void {
    const remark = this.remarks.get(what);
    if (remark) remark.count += 1;
    else this.remarks.set(what, { count: 1, line: this.line });
  }

  /** 0 is a null pointer. An address too wide for a number, such as a tagged one, gets a negative stand-in. */
  addressOf(word: string): number {
    const address = Number(word) || 0;
    if (address <= Number.MAX_SAFE_INTEGER) return address;
    const wide = BigInt(word);
    if (!this.wideAddresses.has(wide)) this.wideAddresses.set(wide, -1 - this.wideAddresses.size);
    return this.wideAddresses.get(wide) as number;
  }

  allocate({ type, size, factor }: Request): number {
    this.add(type, ++this.blocks, size, factor);
    return this.blocks;
  }

  resize(block: number, size: Size): void {
    this.add('realloc', block, size);
  }

  free(block: number): void {
    this.add('free', block, 0);
  }

  /** Before a block is put at an address: ends the one that is still there, and says whether there was one. */
  vacate(live: AddressTable, address: number): boolean {
    const earlier = live.take(address);
    if (earlier === 0) return false;
    this.remark('added a free, since an address was given out again while in use, as after a fork or an exec');
    this.free(earlier);
    return true;
  }

  /** The bytes that were last asked for each of these blocks. It reads the whole log so far. */
  bytesOf(blocks: Iterable<number>): number {
    const open = new Set(blocks);
    let bytes = 0;
    for (let step = this.steps - 1; step >= 0 && open.size > 0; step--) {
      const page = this.pages[Math.floor(step / ROWS_IN_PAGE)];
      const at = (step % ROWS_IN_PAGE) * COLUMNS;
      if (open.delete(page[at + 1]))
        bytes += page[at + 2] * (TYPES[page[at] % TYPES.length] === 'calloc' ? page[at + 3] : 1);
    }
    return bytes;
  }

  finish(format: TraceFile['format'], moreNotes: readonly string[] = []): TraceFile {
    requireRoom({ steps: this.steps });
    const notes = [...this.remarks].map(
      ([what, { count, line }]) => `${what}: ${counted(count, 'time')}, first in line ${line}`,
    );
    const names = Array.from({ length: this.blocks + 1 }, (_, block) => `o${block}`);
    const operations = new Array<TraceStep>(this.steps);
    const lines = new Array<number>(this.steps);
    for (let step = 0; step < this.steps; step++) {
      const page = this.pages[Math.floor(step / ROWS_IN_PAGE)];
      const at = (step % ROWS_IN_PAGE) * COLUMNS;
      const type = TYPES[page[at] % TYPES.length];
      const object = names[page[at + 1]];
      const size = page[at + 2] > Number.MAX_SAFE_INTEGER ? this.hugeSizes.get(step) : undefined;
      lines[step] = (page[at] / TYPES.length) | 0;
      operations[step] = stepOf(type, object, size ?? small(page[at + 2]), small(page[at + 3]));
    }
    return {
      format,
      trace: { kind: 'trace', config: DEFAULT_CONFIG, operations },
      lines,
      notes: [...notes, ...moreNotes],
    };
  }

  private add(type: (typeof TYPES)[number], block: number, size: Size, factor = 0): void {
    if (this.steps === LIMITS.steps) throw overLimit('steps');
    const at = (this.steps++ % ROWS_IN_PAGE) * COLUMNS;
    if (at === 0) this.pages.push(new Float64Array(ROWS_IN_PAGE * COLUMNS));
    if (typeof size === 'bigint') this.hugeSizes.set(this.steps - 1, size);
    const page = this.pages[this.pages.length - 1];
    page[at] = this.line * TYPES.length + TYPES.indexOf(type);
    page[at + 1] = block;
    page[at + 2] = Number(size);
    page[at + 3] = factor;
  }
}

/** A number from a Float64Array would take a box of its own in each step. */
const small = (value: number): number => (value < 2 ** 30 ? value | 0 : value);

function stepOf(type: (typeof TYPES)[number], object: string, size: Size, factor: number): TraceStep {
  if (type === 'free') return { type, object };
  if (type === 'calloc') return { type, object, count: factor, each: size };
  return type === 'aligned-alloc' ? { type, object, alignment: factor, size } : { type, object, size };
}
