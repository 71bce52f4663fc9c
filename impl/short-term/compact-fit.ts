import { OracleError } from '../../spec/errors.js';
import { BLOCK_HEADER_BYTES, configWith, type MemoryConfig, type WasteKind } from '../../spec/short-term/config.js';
import { grown } from '../int-stack.js';
import { BlockPages } from './block-pages.js';
import { deadObject, type Handle, invariant, type Listener, NONE, requireRange, requireSize } from './handles.js';
import type { PagePool } from './page-pool.js';
import type { SizeClasses } from './size-classes.js';

/** A handle is an entry of the handle table, plus this much for each time that the entry was used before. */
const GENERATION = 2 ** 27;
const ENTRY_MASK = GENERATION - 1;
/** After so many uses an entry is retired, because its handles would no longer be exact. */
const MOST_USES = 2 ** 26;

/** An entry of the handle table. A free one has FREE for its start and the next free entry for its size. */
const START = 0;
const SIZE = 1;
const USES = 2;
const FREE = -1;
/** A row has four words, so that its place is a shift, which needs no check for overflow. */
const ROW_SHIFT = 2;

/** A block's header. */
const BACK_LINK = 0;
const COUNTER = 1;
/** The compiler folds a module's own constant, but not an imported one. */
const HEADER_BYTES = BLOCK_HEADER_BYTES;
/** Looked up once, because V8 would search the prototypes at every move. */
const { copyWithin } = Uint8Array.prototype;

/** Section 2.1: the moving variant. `createCompactFit` picks the variant that a config asks for. */
export class CompactFit {
  readonly config: MemoryConfig;
  protected readonly pages: BlockPages;
  protected readonly pool: PagePool;
  protected kappa: number;
  private readonly classes: SizeClasses;
  private table = new Int32Array(0);
  private firstFreeEntry = NONE;
  private entryCount = 0;

  constructor(
    config: Partial<MemoryConfig> = {},
    protected readonly listener: Listener = {},
  ) {
    this.config = configWith(config);
    this.kappa = Math.min(this.config.kappa, 2 ** 30);
    this.pages = new BlockPages(this.config, (pages) => this.onGrow(pages));
    this.pool = this.pages.pool;
    this.classes = this.pages.classes;
  }

  get pagesInUse(): number {
    return this.pool.inUse;
  }

  malloc(sizeBytes: number): Handle {
    return this.handleOf(this.allocateEntry(sizeBytes));
  }

  free(handle: Handle): void {
    this.freeEntry(this.entryOf(handle, 'double-free'));
  }

  /** The handle stays the same. If there is no room, so does the object. */
  realloc(handle: Handle, sizeBytes: number): void {
    const entry = this.entryOf(handle);
    requireSize(sizeBytes);
    const [start, oldBytes] = this.table.subarray(entry << ROW_SHIFT);
    if (this.blockBytesFor(sizeBytes) === this.blockBytesFor(oldBytes)) this.setSize(entry, sizeBytes);
    else {
      this.copy(start, this.place(entry, sizeBytes), BLOCK_HEADER_BYTES + Math.min(oldBytes, sizeBytes));
      this.vacate(start, oldBytes);
    }
  }

  /** The payload's address in the size-class pages, until the next free or realloc of any object. */
  dereference(handle: Handle): number {
    return this.startOf(this.entryOf(handle)) + BLOCK_HEADER_BYTES;
  }

  /** Where a byte of the payload really is. It differs from `dereference` only in the non-moving variant. */
  physicalAddress(handle: Handle, offset = 0): number {
    return this.physical(this.dereference(handle) + offset);
  }

  write(handle: Handle, bytes: Uint8Array, offset = 0): void {
    requireRange(offset, bytes.length, this.sizeOf(this.entryOf(handle)));
    this.store(this.dereference(handle) + offset, bytes);
  }

  /** Fills `into` from the payload. */
  read(handle: Handle, into: Uint8Array, offset = 0): void {
    requireRange(offset, into.length, this.sizeOf(this.entryOf(handle)));
    this.fetch(this.dereference(handle) + offset, into);
  }

  /** @internal */
  entryOf(handle: Handle, code: 'dead-object' | 'double-free' = 'dead-object'): number {
    const entry = handle & ENTRY_MASK;
    if (this.handleOf(entry) !== handle || this.startOf(entry) === FREE) throw deadObject(code);
    return entry;
  }

  /** @internal */
  handleOf(entry: number): Handle {
    return (entry + this.table[(entry << ROW_SHIFT) + USES] * GENERATION) as Handle;
  }

  /** @internal Adds to the descriptor counter in the object's header, and returns the sum. */
  addToCounter(entry: number, amount: number): number {
    const { words } = this.pool;
    const counter = (this.physical(this.startOf(entry)) >> 2) + COUNTER;
    const sum = words[counter] + amount;
    words[counter] = sum;
    return sum;
  }

  /** @internal */
  allocateEntry(sizeBytes: number): number {
    requireSize(sizeBytes);
    if (this.firstFreeEntry < 0) this.addEntry();
    const entry = this.firstFreeEntry;
    const nextFree = this.table[(entry << ROW_SHIFT) + SIZE];
    const header = this.physical(this.place(entry, sizeBytes)) >> 2;
    const { words } = this.pool;
    this.firstFreeEntry = nextFree;
    words[header + BACK_LINK] = entry;
    words[header + COUNTER] = 0;
    return entry;
  }

  /** @internal */
  freeEntry(entry: number): void {
    const { table } = this;
    const row = entry << ROW_SHIFT;
    const start = table[row + START];
    const sizeBytes = table[row + SIZE];
    this.listener.freed?.(this.handleOf(entry));
    table[row + START] = FREE;
    table[row + SIZE] = this.firstFreeEntry;
    if (++table[row + USES] < MOST_USES) this.firstFreeEntry = entry;
    this.vacate(start, sizeBytes);
  }

  /** @internal Checks the links and the pages, adds their waste to `waste`, and calls `visit` for each object. */
  audit(waste: Record<WasteKind, number>, visit: (entry: number, sizeBytes: number) => void): void {
    const starts: number[] = [];
    for (let entry = 0; entry < this.entryCount; entry++) {
      const start = this.startOf(entry);
      if (start === FREE) continue;
      const sizeBytes = this.sizeOf(entry);
      invariant(
        this.pool.words[(this.physical(start) >> 2) + BACK_LINK] === entry,
        `the block of entry ${entry} does not link back to it`,
      );
      const isLarge = sizeBytes > this.classes.mostBytes;
      if (!isLarge) starts.push(start);
      waste.headers += BLOCK_HEADER_BYTES;
      waste[isLarge ? 'largeTails' : 'blockInternal'] += this.blockBytesFor(sizeBytes) - BLOCK_HEADER_BYTES - sizeBytes;
      visit(entry, sizeBytes);
    }
    Object.assign(waste, this.pages.audit(starts));
  }

  /** The room that an object of this size takes, header included. */
  blockBytesFor(sizeBytes: number): number {
    return sizeBytes <= this.classes.mostBytes
      ? this.classes.classOf(sizeBytes).blockBytes
      : this.pagesFor(sizeBytes) * this.pool.pageBytes;
  }

  private pagesFor(sizeBytes: number): number {
    return Math.ceil((sizeBytes + BLOCK_HEADER_BYTES) / this.pool.pageBytes);
  }

  private addEntry(): void {
    const entry = this.entryCount;
    if (entry === GENERATION) throw new OracleError('out-of-memory', 'the handle table is full');
    if (entry << ROW_SHIFT === this.table.length) {
      this.table = grown(this.table, 16 << ROW_SHIFT).fill(FREE, entry << ROW_SHIFT);
    }
    this.table[(entry << ROW_SHIFT) + USES] = 0;
    this.firstFreeEntry = this.entryCount++;
  }

  /** Gives the entry a new block, and returns its start. */
  private place(entry: number, sizeBytes: number): number {
    const { classes } = this;
    const start =
      sizeBytes > classes.mostBytes ? this.takeRun(sizeBytes) : this.pages.takeBlock(classes.classOf(sizeBytes));
    const { table } = this;
    const row = entry << ROW_SHIFT;
    table[row + START] = start;
    table[row + SIZE] = sizeBytes;
    return start;
  }

  private takeRun(sizeBytes: number): number {
    return this.pool.take(this.pagesFor(sizeBytes)) * this.pool.pageBytes;
  }

  private releaseRun(start: number, sizeBytes: number): void {
    this.pool.release(start / this.pool.pageBytes, this.pagesFor(sizeBytes));
  }

  /** A hole in a full page is filled at once if the class has κ not-full pages already. */
  protected vacate(start: number, sizeBytes: number): void {
    if (sizeBytes > this.classes.mostBytes) {
      this.releaseRun(start, sizeBytes);
      return;
    }
    const from = this.pages.releaseFor(start, this.kappa);
    if (from === start) return;
    const { table } = this;
    const entry = this.pool.words[(this.physical(from) >> 2) + BACK_LINK];
    const row = entry << ROW_SHIFT;
    table[row + START] = start;
    this.transfer(from, start, HEADER_BYTES + table[row + SIZE]);
    this.listener.moved?.(this.handleOf(entry));
  }

  protected startOf(entry: number): number {
    return this.table[(entry << ROW_SHIFT) + START];
  }

  protected sizeOf(entry: number): number {
    return this.table[(entry << ROW_SHIFT) + SIZE];
  }

  protected setSize(entry: number, sizeBytes: number): void {
    this.table[(entry << ROW_SHIFT) + SIZE] = sizeBytes;
  }

  protected physical(address: number): number {
    return address;
  }

  protected transfer(from: number, to: number, length: number): void {
    this.copy(from, to, length);
  }

  protected copy(from: number, to: number, length: number): void {
    copyWithin.call(this.pool.bytes, to, from, from + length);
  }

  protected store(address: number, bytes: Uint8Array): void {
    this.pool.bytes.set(bytes, address);
  }

  protected fetch(address: number, into: Uint8Array): void {
    into.set(this.pool.bytes.subarray(address, address + into.length));
  }

  protected onGrow(_pages: number): void {
    // The moving variant keeps nothing for each page.
  }
}
