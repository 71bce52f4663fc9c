import type { MemoryConfig } from '../../spec/short-term/config.js';
import { grown } from '../int-stack.js';
import { invariant, NONE } from './handles.js';
import { PagePool } from './page-pool.js';
import { SizeClasses } from './size-classes.js';

/** Compact-fit's pages: which blocks are used, and each class's list of not-full pages. A block is a page and an index. */
export class BlockPages {
  readonly pool: PagePool;
  readonly classes: SizeClasses;
  /** For each page. */
  classOfPage = new Int32Array(0);
  usedBlocks = new Int32Array(0);
  private older = new Int32Array(0);
  private newer = new Int32Array(0);
  /** No word of the page's bitmap before this one has a free block. */
  private firstOpenWord = new Int32Array(0);
  private bitmap = new Int32Array(0);
  private readonly wordsPerPage: number;
  /** For each class. */
  readonly oldest: Int32Array;
  readonly newest: Int32Array;
  readonly notFullCount: Int32Array;

  constructor(config: MemoryConfig, onGrow: (pages: number) => void) {
    this.classes = new SizeClasses(config);
    this.wordsPerPage = Math.ceil(this.classes.blocksPerPage[0] / 32);
    this.oldest = new Int32Array(this.classes.count).fill(NONE);
    this.newest = this.oldest.slice();
    this.notFullCount = new Int32Array(this.classes.count);
    this.pool = new PagePool(config.pageBytes, config.memoryBytes, (pages) => {
      for (const table of ['classOfPage', 'usedBlocks', 'older', 'newer', 'firstOpenWord'] as const)
        this[table] = grown(this[table], pages, pages);
      this.bitmap = grown(this.bitmap, pages * this.wordsPerPage, pages * this.wordsPerPage);
      onGrow(pages);
    });
  }

  /** The class's oldest not-full page, or a fresh one. */
  pageWithRoom(sizeClass: number): number {
    if (this.oldest[sizeClass] !== NONE) return this.oldest[sizeClass];
    const page = this.pool.take(1);
    this.classOfPage[page] = sizeClass;
    this.link(sizeClass, page);
    return page;
  }

  /** Takes the page's lowest free block. */
  takeBlock(sizeClass: number, page: number): number {
    const { bitmap } = this;
    const base = page * this.wordsPerPage;
    let word = this.firstOpenWord[page];
    while (bitmap[base + word] === -1) word++;
    const bit = ~bitmap[base + word] & (bitmap[base + word] + 1);
    bitmap[base + word] |= bit;
    this.firstOpenWord[page] = word;
    if (++this.usedBlocks[page] === this.classes.blocksPerPage[sizeClass]) this.unlink(sizeClass, page);
    return (word << 5) + 31 - Math.clz32(bit);
  }

  releaseBlock(sizeClass: number, page: number, index: number): void {
    const word = index >> 5;
    this.bitmap[page * this.wordsPerPage + word] &= ~(1 << index);
    if (word < this.firstOpenWord[page]) this.firstOpenWord[page] = word;
    if (this.isFull(sizeClass, page)) this.link(sizeClass, page);
    if (--this.usedBlocks[page] > 0) return;
    this.unlink(sizeClass, page);
    this.pool.release(page, 1);
  }

  isFull(sizeClass: number, page: number): boolean {
    return this.usedBlocks[page] === this.classes.blocksPerPage[sizeClass];
  }

  isUsed(page: number, index: number): boolean {
    return (this.bitmap[page * this.wordsPerPage + (index >> 5)] & (1 << index)) !== 0;
  }

  lowestUsedBlock(page: number): number {
    const { bitmap } = this;
    const base = page * this.wordsPerPage;
    let word = 0;
    while (bitmap[base + word] === 0) word++;
    return (word << 5) + 31 - Math.clz32(bitmap[base + word] & -bitmap[base + word]);
  }

  /** Each class's list holds exactly its pages that are not full. */
  checkIntegrity(): void {
    let listed = 0;
    for (let sizeClass = 0; sizeClass < this.classes.count; sizeClass++) {
      let count = 0;
      let previous = NONE;
      for (let page = this.oldest[sizeClass]; page !== NONE; page = this.newer[page]) {
        invariant(
          this.older[page] === previous && this.classOfPage[page] === sizeClass,
          `page ${page} is linked wrongly`,
        );
        invariant(this.usedBlocks[page] > 0 && !this.isFull(sizeClass, page), `page ${page} is listed as not full`);
        previous = page;
        count++;
      }
      invariant(
        previous === this.newest[sizeClass] && count === this.notFullCount[sizeClass],
        `class ${sizeClass} miscounts its list`,
      );
      listed += count;
    }
    const notFull = this.usedBlocks.filter((used, page) => used > 0 && !this.isFull(this.classOfPage[page], page));
    invariant(notFull.length === listed, 'a page that is not full is in no list');
  }

  private link(sizeClass: number, page: number): void {
    const last = this.newest[sizeClass];
    this.older[page] = last;
    this.newer[page] = NONE;
    if (last === NONE) this.oldest[sizeClass] = page;
    else this.newer[last] = page;
    this.newest[sizeClass] = page;
    this.notFullCount[sizeClass]++;
  }

  private unlink(sizeClass: number, page: number): void {
    const before = this.older[page];
    const after = this.newer[page];
    if (before === NONE) this.oldest[sizeClass] = after;
    else this.newer[before] = after;
    if (after === NONE) this.newest[sizeClass] = before;
    else this.older[after] = before;
    this.notFullCount[sizeClass]--;
  }
}
