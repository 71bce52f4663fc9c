import { OracleError } from '../../spec/errors.js';
import { BLOCK_HEADER_BYTES, configWith, type MemoryConfig, type WasteKind } from '../../spec/short-term/config.js';
import { grown, IntStack } from '../int-stack.js';
import { BlockPages } from './block-pages.js';
import { deadObject, type Handle, invariant, type Listener, NONE, requireRange, requireSize } from './handles.js';

/** A handle is an entry of the handle table, plus this much for each time that the entry was used before. */
const GENERATION = 2 ** 27;
const ENTRY_MASK = GENERATION - 1;
const BACK_LINK = 0;
const COUNTER = 1;

/** Section 2.1: the moving variant. `createCompactFit` picks the variant that a config asks for. */
export class CompactFit {
  readonly config: MemoryConfig;
  protected readonly pages: BlockPages;
  protected kappa: number;
  private readonly pageBytes: number;
  /** For each entry of the handle table. A free entry has no page, and the handle that it will have next. */
  private handles = new Float64Array(16);
  protected pageOf = new Int32Array(16).fill(NONE);
  protected indexOf = new Int32Array(16);
  protected sizes = new Int32Array(16);
  private readonly freeEntries = new IntStack();
  private entryCount = 0;

  constructor(
    config: Partial<MemoryConfig> = {},
    protected readonly listener: Listener = {},
  ) {
    this.config = configWith(config);
    this.pageBytes = this.config.pageBytes;
    this.kappa = Math.min(this.config.kappa, 2 ** 30);
    this.pages = new BlockPages(this.config, (pages) => this.onGrow(pages));
  }

  get pagesInUse(): number {
    return this.pages.pool.inUse;
  }

  malloc(sizeBytes: number): Handle {
    requireSize(sizeBytes);
    const entry = this.spareEntry();
    this.place(entry, sizeBytes);
    this.freeEntries.length--;
    const header = this.headerOf(entry);
    this.pages.pool.words[header + BACK_LINK] = entry;
    this.pages.pool.words[header + COUNTER] = 0;
    return this.handles[entry] as Handle;
  }

  free(handle: Handle): void {
    this.freeEntry(this.entryOf(handle, 'double-free'));
  }

  /** The handle stays the same. If there is no room, so does the object. */
  realloc(handle: Handle, sizeBytes: number): void {
    const entry = this.entryOf(handle);
    requireSize(sizeBytes);
    const oldBytes = this.sizes[entry];
    if (this.blockBytesFor(sizeBytes) === this.blockBytesFor(oldBytes)) {
      this.sizes[entry] = sizeBytes;
      return;
    }
    const [page, index, from] = [this.pageOf[entry], this.indexOf[entry], this.startOf(entry)];
    this.place(entry, sizeBytes);
    this.copy(from, this.startOf(entry), BLOCK_HEADER_BYTES + Math.min(oldBytes, sizeBytes));
    this.vacate(page, index, oldBytes);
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
    requireRange(offset, bytes.length, this.sizes[this.entryOf(handle)]);
    this.store(this.dereference(handle) + offset, bytes);
  }

  /** Fills `into` from the payload. */
  read(handle: Handle, into: Uint8Array, offset = 0): void {
    requireRange(offset, into.length, this.sizes[this.entryOf(handle)]);
    this.fetch(this.dereference(handle) + offset, into);
  }

  /** @internal */
  entryOf(handle: Handle, code: 'dead-object' | 'double-free' = 'dead-object'): number {
    const entry = handle & ENTRY_MASK;
    if (this.handles[entry] !== handle || this.pageOf[entry] === NONE) throw deadObject(code);
    return entry;
  }

  /** @internal */
  handleOf(entry: number): Handle {
    return this.handles[entry] as Handle;
  }

  /** @internal Adds to the descriptor counter in the object's header, and returns the sum. */
  addToCounter(entry: number, amount: number): number {
    const { words } = this.pages.pool;
    const counter = this.headerOf(entry) + COUNTER;
    words[counter] += amount;
    return words[counter];
  }

  /** @internal */
  freeEntry(entry: number): void {
    this.listener.freed?.(this.handles[entry] as Handle);
    const page = this.pageOf[entry];
    this.pageOf[entry] = NONE;
    this.handles[entry] += GENERATION;
    // An entry whose handles would no longer be exact is not used again.
    if (this.handles[entry] < Number.MAX_SAFE_INTEGER) this.freeEntries.push(entry);
    this.vacate(page, this.indexOf[entry], this.sizes[entry]);
  }

  /** @internal Checks the links and the pages, adds their waste to `waste`, and calls `visit` for each object. */
  audit(waste: Record<WasteKind, number>, visit: (entry: number, sizeBytes: number) => void): void {
    const { classes, pool, usedBlocks, classOfPage } = this.pages;
    this.pages.checkIntegrity();
    const found = new Int32Array(pool.pageCount);
    for (let entry = 0; entry < this.entryCount; entry++) {
      const page = this.pageOf[entry];
      if (page === NONE) continue;
      const isLarge = classes.classOf(this.sizes[entry]) === classes.count;
      invariant(
        pool.words[this.headerOf(entry) + BACK_LINK] === entry,
        `the block of entry ${entry} does not link back to it`,
      );
      invariant(
        pool.isTaken(page) && (isLarge || this.pages.isUsed(page, this.indexOf[entry])),
        `entry ${entry} has a free block`,
      );
      if (!isLarge) found[page]++;
      waste.headers += BLOCK_HEADER_BYTES;
      waste[isLarge ? 'largeTails' : 'blockInternal'] +=
        this.blockBytesFor(this.sizes[entry]) - BLOCK_HEADER_BYTES - this.sizes[entry];
      visit(entry, this.sizes[entry]);
    }
    found.forEach((objects, page) => {
      invariant(objects === usedBlocks[page], `page ${page} counts ${usedBlocks[page]} blocks and holds ${objects}`);
      if (objects === 0) return;
      const [blockBytes, blocks] = [classes.blockBytes[classOfPage[page]], classes.blocksPerPage[classOfPage[page]]];
      waste.freeBlocks += (blocks - objects) * blockBytes;
      waste.pageInternal += this.pageBytes - blocks * blockBytes;
    });
  }

  /** The room that an object of this size takes, header included. */
  blockBytesFor(sizeBytes: number): number {
    const { classes } = this.pages;
    const sizeClass = classes.classOf(sizeBytes);
    return sizeClass < classes.count ? classes.blockBytes[sizeClass] : this.pagesFor(sizeBytes) * this.pageBytes;
  }

  private pagesFor(sizeBytes: number): number {
    return Math.ceil((sizeBytes + BLOCK_HEADER_BYTES) / this.pageBytes);
  }

  /** The entry on top of the free stack, which stays there until its block is found. */
  private spareEntry(): number {
    if (this.freeEntries.length === 0) this.addEntry();
    return this.freeEntries.items[this.freeEntries.length - 1];
  }

  private addEntry(): void {
    const entry = this.entryCount;
    if (entry === GENERATION) throw new OracleError('out-of-memory', 'the handle table is full');
    if (entry === this.handles.length) {
      this.handles = grown(this.handles, 0);
      this.pageOf = grown(this.pageOf, 0).fill(NONE, entry);
      this.indexOf = grown(this.indexOf, 0);
      this.sizes = grown(this.sizes, 0);
    }
    this.handles[entry] = entry;
    this.freeEntries.push(this.entryCount++);
  }

  protected place(entry: number, sizeBytes: number): void {
    const { pages } = this;
    const sizeClass = pages.classes.classOf(sizeBytes);
    const isLarge = sizeClass === pages.classes.count;
    const page = isLarge ? pages.pool.take(this.pagesFor(sizeBytes)) : pages.pageWithRoom(sizeClass);
    if (isLarge) pages.classOfPage[page] = 0;
    this.pageOf[entry] = page;
    this.indexOf[entry] = isLarge ? 0 : pages.takeBlock(sizeClass, page);
    this.sizes[entry] = sizeBytes;
  }

  /** A hole in a full page is filled at once if the class has κ not-full pages already. */
  protected vacate(page: number, index: number, sizeBytes: number): void {
    const { pages } = this;
    const sizeClass = pages.classes.classOf(sizeBytes);
    if (sizeClass === pages.classes.count) pages.pool.release(page, this.pagesFor(sizeBytes));
    else if (pages.notFullCount[sizeClass] >= this.kappa && pages.isFull(sizeClass, page))
      this.fillHole(sizeClass, page, index);
    else pages.releaseBlock(sizeClass, page, index);
  }

  protected fillHole(sizeClass: number, page: number, index: number): void {
    const { pages } = this;
    const blockBytes = pages.classes.blockBytes[sizeClass];
    const sourcePage = this.sourcePage(sizeClass);
    const sourceIndex = pages.lowestUsedBlock(sourcePage);
    const from = sourcePage * this.pageBytes + sourceIndex * blockBytes;
    const entry = pages.pool.words[(this.physical(from) >> 2) + BACK_LINK];
    this.transfer(from, page * this.pageBytes + index * blockBytes, blockBytes);
    this.pageOf[entry] = page;
    this.indexOf[entry] = index;
    pages.releaseBlock(sizeClass, sourcePage, sourceIndex);
    this.listener.moved?.(this.handles[entry] as Handle);
  }

  protected sourcePage(sizeClass: number): number {
    return this.pages.newest[sizeClass];
  }

  protected startOf(entry: number): number {
    const page = this.pageOf[entry];
    return page * this.pageBytes + this.indexOf[entry] * this.pages.classes.blockBytes[this.pages.classOfPage[page]];
  }

  private headerOf(entry: number): number {
    return this.physical(this.startOf(entry)) >> 2;
  }

  protected physical(address: number): number {
    return address;
  }

  protected transfer(from: number, to: number, blockBytes: number): void {
    this.copy(from, to, blockBytes);
  }

  protected copy(from: number, to: number, length: number): void {
    this.pages.pool.bytes.copyWithin(to, from, from + length);
  }

  protected store(address: number, bytes: Uint8Array): void {
    this.pages.pool.bytes.set(bytes, address);
  }

  protected fetch(address: number, into: Uint8Array): void {
    into.set(this.pages.pool.bytes.subarray(address, address + into.length));
  }

  protected onGrow(_pages: number): void {
    // The moving variant keeps nothing for each page.
  }
}
