import { OracleError } from '../../spec/errors.js';
import type { WasteKind } from '../../spec/short-term/config.js';
import { grown, IntStack } from '../int-stack.js';
import { deadObject, type Handle, NONE } from './handles.js';
import { Bins, Holes } from './holes.js';
import { type RegionPage, Regions, regionBlockBytes } from './regions.js';

/** A handle is negative: an entry of the table of objects, plus this much for each time that the entry was used before. */
const GENERATION = 2 ** 27;
const MOST_USES = 2 ** 26;

const entryOf = (handle: Handle): number => (-handle - 1) & (GENERATION - 1);

/**
 * Regions in which one object can be freed. An address may then serve again while its page lives on, so handles go
 * through a table, and ending a reap takes time in its objects. A block's header has its size and then its entry.
 */
export class Reaps extends Regions {
  protected readonly holes = new Holes(this.pool);
  /** By region. */
  private readonly bins: Bins[] = [];
  /** By entry. A free one has NONE for its start. */
  private starts = new Int32Array(0);
  private uses = new Int32Array(0);
  private readonly spareEntries = new IntStack();
  private entryCount = 0;

  override open(): number {
    const region = super.open();
    this.bins[region] ??= new Bins();
    return region;
  }

  /** Returns the object's entry. */
  override allocate(region: number, sizeBytes: number): number {
    if (this.spareEntries.length === 0) this.addEntry();
    const blockBytes = regionBlockBytes(sizeBytes);
    const bins = this.bins[region];
    const hole = this.holeFor(bins, blockBytes);
    const start = hole === NONE ? super.allocate(region, sizeBytes) : this.takeFront(bins, hole, blockBytes);
    const entry = this.spareEntries.pop();
    this.starts[entry] = start;
    this.pool.words[start >> 2] = sizeBytes;
    this.pool.words[(start >> 2) + 1] = entry;
    return entry;
  }

  override handleAt(entry: number): Handle {
    return (-1 - entry - this.uses[entry] * GENERATION) as Handle;
  }

  override regionOf(handle: Handle, code: 'dead-object' | 'double-free'): number {
    const entry = entryOf(handle);
    if (this.handleAt(entry) !== handle || this.starts[entry] === NONE) throw deadObject(code);
    return this.pageAt(this.starts[entry]).owner;
  }

  override startOf(handle: Handle): number {
    return this.starts[entryOf(handle)];
  }

  /** The block and the holes beside it become one hole. If that is all that the page has given out, the page goes back. */
  override freeObject(handle: Handle): void {
    const block = this.startOf(handle);
    const page = this.pageAt(block);
    const bins = this.bins[page.owner];
    const blockEnd = block + regionBlockBytes(this.sizeOf(handle));
    this.endObject(entryOf(handle));
    const start = block - this.absorb(bins, this.holeBefore(page, block));
    const end = blockEnd + this.absorb(bins, this.holeAfter(page, blockEnd));
    if (this.isWhole(page, end - start)) this.dropPage(page);
    else this.holes.add(bins, start, end - start);
  }

  override audit(waste: Record<WasteKind, number>, visit: (region: number, sizeBytes: number) => void): void {
    super.audit(waste, visit);
    waste.freeBlocks += this.holes.audit(this.bins);
  }

  protected holeFor(bins: Bins, blockBytes: number): number {
    return this.holes.bestFit(bins, blockBytes);
  }

  protected holeBefore(page: RegionPage, start: number): number {
    return start > page.start ? this.holes.endingAt(start) : NONE;
  }

  protected holeAfter(page: RegionPage, end: number): number {
    return end < page.start + page.usedBytes ? this.holes.startingAt(end) : NONE;
  }

  protected isWhole(page: RegionPage, holeBytes: number): boolean {
    return holeBytes === page.usedBytes;
  }

  protected takeFront(bins: Bins, hole: number, blockBytes: number): number {
    const start = this.holes.startOf(hole);
    const rest = this.holes.remove(bins, hole) - blockBytes;
    if (rest > 0) this.holes.add(bins, start + blockBytes, rest);
    return start;
  }

  protected endObject(entry: number): void {
    this.listener.freed?.(this.handleAt(entry));
    this.starts[entry] = NONE;
    if (this.countUse(entry) < MOST_USES) this.spareEntries.push(entry);
  }

  protected countUse(entry: number): number {
    return ++this.uses[entry];
  }

  protected override endObjects(page: RegionPage): void {
    super.forEachBlock(page, (start) => {
      const hole = this.holes.startingAt(start);
      if (hole === NONE) this.endObject(this.pool.words[(start >> 2) + 1]);
      else this.holes.remove(this.bins[page.owner], hole);
    });
  }

  protected override forEachBlock(page: RegionPage, visit: (start: number, sizeBytes: number) => void): void {
    super.forEachBlock(page, (start, sizeBytes) => {
      if (this.holes.startingAt(start) === NONE) visit(start, sizeBytes);
    });
  }

  /** No handle names a page, so none wears out. */
  protected override mayServeAgain(): boolean {
    return true;
  }

  private absorb(bins: Bins, hole: number): number {
    return hole === NONE ? 0 : this.holes.remove(bins, hole);
  }

  private addEntry(): void {
    const entry = this.entryCount;
    if (entry === GENERATION) throw new OracleError('out-of-memory', 'the handle table is full');
    if (entry === this.starts.length) {
      this.starts = grown(this.starts, 16).fill(NONE, entry);
      // From 1, so that no small number, such as the -1 that often stands for none, is a handle.
      this.uses = grown(this.uses, 16).fill(1, entry);
    }
    this.spareEntries.push(this.entryCount++);
  }
}
