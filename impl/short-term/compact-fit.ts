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

/** An entry of the handle table. A free one has NONE for its start and the next free entry for its page. */
const START = 0;
const PAGE = 1;
const INDEX = 2;
const SIZE = 3;
const ENTRY_WORDS = 4;
/** The page of a block that has whole pages to itself. */
const LARGE = -1;

/** A block's header. */
const BACK_LINK = 0;
const COUNTER = 1;
/** Up to this length a loop is faster than the call to `copyWithin`. */
const SHORT_COPY_BYTES = 320;

/** Section 2.1: the moving variant. `createCompactFit` picks the variant that a config asks for. */
export class CompactFit {
  readonly config: MemoryConfig;
  protected readonly pages: BlockPages;
  protected readonly pool: PagePool;
  protected kappa: number;
  private readonly classes: SizeClasses;
  /** Each entry's handle; for a free one, the handle that it will have next. */
  private handles = new Float64Array(16);
  private table = new Int32Array(16 * ENTRY_WORDS).fill(NONE);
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
    const [start, page, index, oldBytes] = this.table.subarray(entry * ENTRY_WORDS);
    if (this.blockBytesFor(sizeBytes) === this.blockBytesFor(oldBytes)) this.setSize(entry, sizeBytes);
    else {
      this.copy(start, this.place(entry, sizeBytes), BLOCK_HEADER_BYTES + Math.min(oldBytes, sizeBytes));
      this.vacate(start, page, index, oldBytes);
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
    if (this.handles[entry] !== handle || this.table[entry * ENTRY_WORDS + START] === NONE) throw deadObject(code);
    return entry;
  }

  /** @internal */
  handleOf(entry: number): Handle {
    return this.handles[entry] as Handle;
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
    if (this.firstFreeEntry === NONE) this.addEntry();
    const entry = this.firstFreeEntry;
    const nextFree = this.table[entry * ENTRY_WORDS + PAGE];
    const header = this.physical(this.place(entry, sizeBytes)) >> 2;
    const { words } = this.pool;
    this.firstFreeEntry = nextFree;
    words[header + BACK_LINK] = entry;
    words[header + COUNTER] = 0;
    return entry;
  }

  /** @internal */
  freeEntry(entry: number): void {
    const { table, handles } = this;
    const row = entry * ENTRY_WORDS;
    const start = table[row + START];
    const page = table[row + PAGE];
    this.listener.freed?.(handles[entry] as Handle);
    table[row + START] = NONE;
    table[row + PAGE] = this.firstFreeEntry;
    handles[entry] += GENERATION;
    // An entry whose handles would no longer be exact is not used again.
    if (handles[entry] < Number.MAX_SAFE_INTEGER) this.firstFreeEntry = entry;
    this.vacate(start, page, table[row + INDEX], table[row + SIZE]);
  }

  /** @internal Checks the links and the pages, adds their waste to `waste`, and calls `visit` for each object. */
  audit(waste: Record<WasteKind, number>, visit: (entry: number, sizeBytes: number) => void): void {
    const found = new Map<number, number[]>();
    for (let entry = 0; entry < this.entryCount; entry++) {
      const [start, page, index, sizeBytes] = this.table.subarray(entry * ENTRY_WORDS);
      if (start === NONE) continue;
      invariant(
        this.pool.words[(this.physical(start) >> 2) + BACK_LINK] === entry,
        `the block of entry ${entry} does not link back to it`,
      );
      if (page !== LARGE) (found.get(page) ?? (found.set(page, []).get(page) as number[])).push(index);
      waste.headers += BLOCK_HEADER_BYTES;
      waste[page === LARGE ? 'largeTails' : 'blockInternal'] +=
        this.blockBytesFor(sizeBytes) - BLOCK_HEADER_BYTES - sizeBytes;
      visit(entry, sizeBytes);
    }
    Object.assign(waste, this.pages.audit(found));
  }

  /** The room that an object of this size takes, header included. */
  blockBytesFor(sizeBytes: number): number {
    const sizeClass = this.classes.classOf(sizeBytes);
    return sizeClass < this.classes.count
      ? this.classes.blockBytes[sizeClass]
      : this.pagesFor(sizeBytes) * this.pool.pageBytes;
  }

  private pagesFor(sizeBytes: number): number {
    return Math.ceil((sizeBytes + BLOCK_HEADER_BYTES) / this.pool.pageBytes);
  }

  private addEntry(): void {
    const entry = this.entryCount;
    if (entry === GENERATION) throw new OracleError('out-of-memory', 'the handle table is full');
    if (entry === this.handles.length) {
      this.handles = grown(this.handles, 0);
      this.table = grown(this.table, 0).fill(NONE, entry * ENTRY_WORDS);
    }
    this.handles[entry] = entry;
    this.firstFreeEntry = this.entryCount++;
  }

  /** Gives the entry a new block, and returns its start. */
  private place(entry: number, sizeBytes: number): number {
    const { pages, table } = this;
    const row = entry * ENTRY_WORDS;
    const sizeClass = this.classes.classOf(sizeBytes);
    if (sizeClass === this.classes.count) return this.placeLarge(row, sizeBytes);
    const page = pages.pageWithRoom(sizeClass);
    const index = pages.takeBlock(page);
    const start = pages.startOf(page, index);
    table[row + START] = start;
    table[row + PAGE] = page;
    table[row + INDEX] = index;
    table[row + SIZE] = sizeBytes;
    return start;
  }

  private placeLarge(row: number, sizeBytes: number): number {
    this.table[row + START] = this.pool.take(this.pagesFor(sizeBytes)) * this.pool.pageBytes;
    this.table[row + PAGE] = LARGE;
    this.table[row + SIZE] = sizeBytes;
    return this.table[row + START];
  }

  /** A hole in a full page is filled at once if the class has κ not-full pages already. */
  protected vacate(start: number, page: number, index: number, sizeBytes: number): void {
    if (page === LARGE) {
      this.pool.release(start / this.pool.pageBytes, this.pagesFor(sizeBytes));
      return;
    }
    const source = this.pages.pageToCompact(page, this.kappa);
    if (source === NONE) this.pages.releaseBlock(page, index);
    else this.fillHole(start, page, index, source);
  }

  private fillHole(start: number, page: number, index: number, source: number): void {
    const { pages, table } = this;
    const sourceIndex = pages.lowestUsedBlock(source);
    const from = pages.startOf(source, sourceIndex);
    const entry = this.pool.words[(this.physical(from) >> 2) + BACK_LINK];
    const row = entry * ENTRY_WORDS;
    this.transfer(from, start, BLOCK_HEADER_BYTES + table[row + SIZE]);
    table[row + START] = start;
    table[row + PAGE] = page;
    table[row + INDEX] = index;
    pages.releaseBlock(source, sourceIndex);
    this.listener.moved?.(this.handles[entry] as Handle);
  }

  protected startOf(entry: number): number {
    return this.table[entry * ENTRY_WORDS + START];
  }

  protected sizeOf(entry: number): number {
    return this.table[entry * ENTRY_WORDS + SIZE];
  }

  protected setSize(entry: number, sizeBytes: number): void {
    this.table[entry * ENTRY_WORDS + SIZE] = sizeBytes;
  }

  protected physical(address: number): number {
    return address;
  }

  protected transfer(from: number, to: number, length: number): void {
    this.copy(from, to, length);
  }

  /** Between blocks, which are whole pairs of words, so it may round the length up. */
  protected copy(from: number, to: number, length: number): void {
    const { pairs } = this.pool;
    const end = (from >> 3) + ((length + 7) >> 3);
    if (length > SHORT_COPY_BYTES) pairs.copyWithin(to >> 3, from >> 3, end);
    else for (let source = from >> 3, target = to >> 3; source < end; source++, target++) pairs[target] = pairs[source];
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
