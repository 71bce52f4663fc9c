import {
  ALIGNMENT_BYTES,
  BLOCK_HEADER_BYTES,
  type MemoryConfig,
  type WasteKind,
} from '../../spec/short-term/config.js';
import { grown, IntStack } from '../int-stack.js';
import { deadObject, type Handle, invariant, type Listener, NONE } from './handles.js';
import { PagePool } from './page-pool.js';
import { RoomiestPages } from './roomiest-pages.js';

/** A handle is negative: the payload's offset, plus this much for each time that its page was freed before. */
const GENERATION = 2 ** 31;
const OFFSET_MASK = GENERATION - 1;
const LAST_GENERATION = 2 ** 22 - 1;

const blockBytesFor = (sizeBytes: number): number =>
  ((sizeBytes + BLOCK_HEADER_BYTES + ALIGNMENT_BYTES - 1) >>> 3) * ALIGNMENT_BYTES;

const handleFor = (start: number, generation: number): Handle => (-1 - start - generation * GENERATION) as Handle;

/** Section 2.2: bump allocation in lists of pages. There is no table of objects; a block starts with its size. */
export class Regions {
  readonly pool: PagePool;
  protected readonly pageBytes: number;
  /** For each region. `serial` tells the uses of one index apart. */
  counters = new Int32Array(4);
  serials = new Float64Array(4);
  protected firstPage = new Int32Array(4);
  protected lastPage = new Int32Array(4);
  /** The page that the policy tries first. */
  protected currentPage = new Int32Array(4);
  private readonly spare = new IntStack();
  private regionCount = 0;
  /** For each page; of a run of pages, only the first has them. */
  protected usedBytes = new Uint32Array(0);
  protected nextPage = new Int32Array(0);
  protected owner = new Int32Array(0);
  private generations = new Int32Array(0);
  private latestGeneration = 0;
  private readonly roomiest: RoomiestPages | undefined;

  constructor(
    config: MemoryConfig,
    private readonly listener: Listener,
  ) {
    this.pageBytes = config.regionPageBytes;
    this.roomiest =
      config.regionPolicy === 'roomiest-page' ? new RoomiestPages((page) => this.usedBytes[page]) : undefined;
    this.pool = new PagePool(this.pageBytes, config.memoryBytes, (pages) => {
      this.usedBytes = grown(this.usedBytes, pages, pages);
      for (const table of ['nextPage', 'owner', 'generations'] as const)
        this[table as 'owner'] = grown(this[table], pages, pages);
      this.roomiest?.grow(pages);
    });
  }

  open(): number {
    const region = this.spare.length > 0 ? this.spare.pop() : this.regionCount++;
    if (region === this.counters.length) {
      this.serials = grown(this.serials, 0);
      for (const table of ['counters', 'firstPage', 'lastPage', 'currentPage'] as const)
        this[table as 'counters'] = grown(this[table], 0);
    }
    this.firstPage[region] = NONE;
    this.currentPage[region] = NONE;
    return region;
  }

  /** Returns the block's start, for `handleAt`. */
  allocate(region: number, sizeBytes: number): number {
    const blockBytes = blockBytesFor(sizeBytes);
    const current = this.currentPage[region];
    const page = current !== NONE && this.fits(current, blockBytes) ? current : this.addPages(region, blockBytes);
    const used = this.usedBytes[page];
    const start = Math.imul(page, this.pageBytes) + used;
    this.usedBytes[page] = used + blockBytes;
    this.pool.words[start >> 2] = sizeBytes;
    this.latestGeneration = this.generations[page];
    if ((page !== current || this.roomiest) && blockBytes <= this.pageBytes)
      this.currentPage[region] = this.roomiest?.after(current, page) ?? page;
    return start;
  }

  /** The handle of the block that was just allocated. Apart and short, so that a caller can inline it and need not box the double. */
  handleAt(start: number): Handle {
    return handleFor(start, this.latestGeneration);
  }

  /** Refuses an object whose page has been freed. */
  regionOf(handle: Handle, code: 'dead-object' | 'double-free'): number {
    const start = this.startOf(handle);
    const page = Math.floor(start / this.pageBytes);
    const isCurrent =
      (start & (ALIGNMENT_BYTES - 1)) === 0 &&
      start - page * this.pageBytes < this.usedBytes[page] &&
      handleFor(start, this.generations[page]) === handle;
    if (!isCurrent) throw deadObject(code);
    return this.owner[page];
  }

  /** Where the block starts in the regions' memory. */
  startOf(handle: Handle): number {
    return (-handle - 1) & OFFSET_MASK;
  }

  sizeOf(handle: Handle): number {
    return this.pool.words[this.startOf(handle) >> 2];
  }

  /** Linear in the region's pages, and in its objects only if someone listens for each. */
  free(region: number): void {
    for (let page = this.firstPage[region]; page !== NONE; page = this.nextPage[page]) {
      if (this.listener.freed)
        this.forEachBlock(page, (start) => this.listener.freed?.(handleFor(start, this.generations[page])));
      this.releasePages(page);
    }
    this.firstPage[region] = NONE;
    this.serials[region] += 1;
    this.spare.push(region);
  }

  /** Adds the waste of every region to `waste`, and calls `visit` for each object. */
  audit(waste: Record<WasteKind, number>, visit: (region: number, sizeBytes: number) => void): void {
    let pages = 0;
    for (let region = 0; region < this.regionCount; region++) {
      for (let page = this.firstPage[region]; page !== NONE; page = this.nextPage[page]) {
        invariant(this.owner[page] === region && this.pool.isTaken(page), `page ${page} is not region ${region}'s`);
        const count = this.pagesIn(page);
        pages += count;
        waste[count > 1 ? 'largeTails' : 'regionTails'] += count * this.pageBytes - this.usedBytes[page];
        this.forEachBlock(page, (_, sizeBytes) => {
          waste.headers += BLOCK_HEADER_BYTES;
          waste.blockInternal += blockBytesFor(sizeBytes) - BLOCK_HEADER_BYTES - sizeBytes;
          visit(region, sizeBytes);
        });
      }
    }
    invariant(pages === this.pool.inUse, `regions hold ${pages} pages, and ${this.pool.inUse} are taken`);
  }

  protected fits(page: number, blockBytes: number): boolean {
    return this.usedBytes[page] + blockBytes <= this.pageBytes;
  }

  protected addPages(region: number, blockBytes: number): number {
    const page = this.pool.take(Math.ceil(blockBytes / this.pageBytes));
    if (this.firstPage[region] === NONE) this.firstPage[region] = page;
    else this.nextPage[this.lastPage[region]] = page;
    this.lastPage[region] = page;
    this.nextPage[page] = NONE;
    this.owner[page] = region;
    return page;
  }

  protected releasePages(page: number): void {
    // A page whose handles would no longer be exact is never given out again, so that a stale handle is never taken for a new one.
    if (++this.generations[page] < LAST_GENERATION) this.pool.release(page, this.pagesIn(page));
    else this.pool.inUse -= this.pagesIn(page);
    this.usedBytes[page] = 0;
  }

  private pagesIn(page: number): number {
    return Math.ceil(this.usedBytes[page] / this.pageBytes);
  }

  private forEachBlock(page: number, visit: (start: number, sizeBytes: number) => void): void {
    const end = page * this.pageBytes + this.usedBytes[page];
    for (let start = page * this.pageBytes; start < end; start += blockBytesFor(this.pool.words[start >> 2])) {
      visit(start, this.pool.words[start >> 2]);
    }
  }
}
