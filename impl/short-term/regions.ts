import { BLOCK_HEADER_BYTES, type MemoryConfig, type WasteKind } from '../../spec/short-term/config.js';
import { deadObject, type Handle, invariant, type Listener, NONE } from './handles.js';
import { PagePool } from './page-pool.js';
import { RoomiestPages } from './roomiest-pages.js';

/** A handle is negative: the payload's offset, plus this much for each time that its page was freed before. */
const GENERATION = 2 ** 31;
const OFFSET_MASK = GENERATION - 1;
const LAST_GENERATION = 2 ** 22 - 1;

/** The header, and the payload in whole units of 8 bytes. */
export const regionBlockBytes = (sizeBytes: number): number => ((sizeBytes + 15) & ~7) >>> 0;

const handleFor = (start: number, generation: number): Handle => (-1 - start - generation * GENERATION) as Handle;

/** One page, or the first of the run that a block larger than a page has to itself. */
export class RegionPage {
  usedBytes = 0;
  owner = NONE;
  generation = 0;

  constructor(
    readonly number: number,
    readonly start: number,
  ) {}
}

/** The current page of a region that has none. Nothing fits it. */
const NO_PAGE = Object.assign(new RegionPage(NONE, 0), { usedBytes: 2 ** 29 });

class Region {
  /** The descriptors that point to it. */
  counter = 0;
  /** Tells the uses of one index apart. */
  serial = 0;
  /** In the order in which it took them. */
  readonly pages: RegionPage[] = [];
  /** The page that the policy tries first. */
  current = NO_PAGE;
}

/** Section 2.2: bump allocation in lists of pages. There is no table of objects; a block starts with its size. */
export class Regions {
  readonly pool: PagePool;
  /** By index. */
  readonly all: Region[] = [];
  protected readonly pageBytes: number;
  /** By number. */
  private readonly pages: RegionPage[] = [];
  private readonly spare: number[] = [];
  private latestGeneration = 0;
  private readonly roomiest: RoomiestPages | undefined;

  constructor(
    config: MemoryConfig,
    protected readonly listener: Listener,
  ) {
    const { pages } = this;
    this.pageBytes = config.regionPageBytes;
    this.roomiest =
      config.regionPolicy === 'roomiest-page' ? new RoomiestPages((page) => pages[page].usedBytes) : undefined;
    this.pool = new PagePool(this.pageBytes, config.memoryBytes, (count) => {
      while (pages.length < count) pages.push(new RegionPage(pages.length, pages.length * this.pageBytes));
      this.roomiest?.grow(count);
    });
  }

  open(): number {
    return this.spare.pop() ?? this.all.push(new Region()) - 1;
  }

  /** Returns a small integer, for `handleAt`. */
  allocate(index: number, sizeBytes: number): number {
    const blockBytes = regionBlockBytes(sizeBytes);
    const region = this.all[index];
    const { current } = region;
    const page = this.fits(current, blockBytes) ? current : this.addPages(index, blockBytes);
    const start = page.start + page.usedBytes;
    page.usedBytes += blockBytes;
    this.pool.words[start >> 2] = sizeBytes;
    this.latestGeneration = page.generation;
    if (page !== current || this.roomiest !== undefined) this.chooseCurrent(region, page);
    return start;
  }

  /** The handle of the block that was just allocated. Apart and short, so that a caller can inline it and need not box the double. */
  handleAt(start: number): Handle {
    return handleFor(start, this.latestGeneration);
  }

  /** Refuses an object whose page has been freed. */
  regionOf(handle: Handle, code: 'dead-object' | 'double-free'): number {
    const start = this.startOf(handle);
    const page: RegionPage | undefined = this.pageAt(start);
    const isCurrent =
      page !== undefined &&
      (start & 7) === 0 &&
      start - page.start < page.usedBytes &&
      handleFor(start, page.generation) === handle;
    if (!isCurrent) throw deadObject(code);
    return page.owner;
  }

  /** Where the block starts in the regions' memory. */
  startOf(handle: Handle): number {
    return (-handle - 1) & OFFSET_MASK;
  }

  sizeOf(handle: Handle): number {
    return this.pool.words[this.startOf(handle) >> 2];
  }

  freeObject(_handle: Handle): void {
    // An object in a plain region has no end of its own.
  }

  /** Linear in the region's pages, and in its objects only if someone listens for each. */
  free(index: number): void {
    const region = this.all[index];
    for (const page of region.pages) {
      this.endObjects(page);
      this.releasePages(page);
    }
    region.pages.length = 0;
    region.current = NO_PAGE;
    region.serial += 1;
    this.spare.push(index);
  }

  /** Adds the waste of every region to `waste`, and calls `visit` for each object. */
  audit(waste: Record<WasteKind, number>, visit: (region: number, sizeBytes: number) => void): void {
    let pages = 0;
    for (const [index, region] of this.all.entries()) {
      for (const page of region.pages) {
        invariant(
          page.owner === index && this.pool.isTaken(page.number),
          `page ${page.number} is not region ${index}'s`,
        );
        const count = this.pagesIn(page);
        pages += count;
        waste[count > 1 ? 'largeTails' : 'regionTails'] += count * this.pageBytes - page.usedBytes;
        this.forEachBlock(page, (_, sizeBytes) => {
          waste.headers += BLOCK_HEADER_BYTES;
          waste.blockInternal += regionBlockBytes(sizeBytes) - BLOCK_HEADER_BYTES - sizeBytes;
          visit(index, sizeBytes);
        });
      }
    }
    invariant(pages === this.pool.inUse, `regions hold ${pages} pages, and ${this.pool.inUse} are taken`);
  }

  protected pageAt(start: number): RegionPage {
    return this.pages[this.pool.pageOf(start)];
  }

  protected fits(page: RegionPage, blockBytes: number): boolean {
    return page.usedBytes + blockBytes <= this.pageBytes;
  }

  protected endObjects(page: RegionPage): void {
    if (this.listener.freed)
      this.forEachBlock(page, (start) => this.listener.freed?.(handleFor(start, page.generation)));
  }

  protected releasePages(page: RegionPage): void {
    if (this.mayServeAgain(page)) this.pool.release(page.number, this.pagesIn(page));
    else this.pool.inUse -= this.pagesIn(page);
    page.usedBytes = 0;
  }

  /** A page whose handles would no longer be exact is never given out again, so that a stale handle is never taken for a new one. */
  protected mayServeAgain(page: RegionPage): boolean {
    return ++page.generation < LAST_GENERATION;
  }

  /** Takes one page from a region that lives on, and that has the policy of the last page. */
  protected dropPage(page: RegionPage): void {
    const region = this.all[page.owner];
    region.pages.splice(region.pages.lastIndexOf(page), 1);
    if (page === region.current)
      region.current = region.pages.findLast((other) => this.pagesIn(other) === 1) ?? NO_PAGE;
    this.releasePages(page);
  }

  protected forEachBlock(page: RegionPage, visit: (start: number, sizeBytes: number) => void): void {
    const { words } = this.pool;
    const end = page.start + page.usedBytes;
    for (let start = page.start; start < end; start += regionBlockBytes(words[start >> 2])) {
      visit(start, words[start >> 2]);
    }
  }

  private addPages(index: number, blockBytes: number): RegionPage {
    const number = this.pool.take(Math.ceil(blockBytes / this.pageBytes));
    const page = this.pages[number];
    page.owner = index;
    this.all[index].pages.push(page);
    return page;
  }

  private chooseCurrent(region: Region, filled: RegionPage): void {
    if (this.pagesIn(filled) > 1) return;
    region.current = this.roomiest ? this.pages[this.roomiest.after(region.current.number, filled.number)] : filled;
  }

  private pagesIn(page: RegionPage): number {
    return Math.ceil(page.usedBytes / this.pageBytes);
  }
}
