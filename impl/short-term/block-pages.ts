import type { MemoryConfig } from '../../spec/short-term/config.js';
import { grown } from '../int-stack.js';
import { invariant, NONE } from './handles.js';
import { PagePool } from './page-pool.js';
import { SizeClasses } from './size-classes.js';

// One array holds a record for each class and then one for each page: in JavaScript every further array costs its own checks.
const BLOCK_BYTES = 0;
const BLOCKS_PER_PAGE = 1;
const OLDEST = 2;
const NEWEST = 3;
const NOT_FULL = 4;
const CLASS_WORDS = 5;

const PAGE_START = 0;
const CLASS = 1;
const USED_BLOCKS = 2;
const OLDER = 3;
const NEWER = 4;
/** No word of the page's bitmap before this one has a free block. */
const FIRST_OPEN_WORD = 5;
const BITMAP = 6;

/** Compact-fit's pages: which blocks are used, and each class's list of not-full pages. A page is known by its record's offset. */
export class BlockPages {
  readonly pool: PagePool;
  readonly classes: SizeClasses;
  private records: Int32Array;
  private readonly firstPage: number;
  private readonly pageWords: number;

  constructor(config: MemoryConfig, onGrow: (pages: number) => void) {
    this.classes = new SizeClasses(config);
    const { count, blockBytes, blocksPerPage } = this.classes;
    this.firstPage = count * CLASS_WORDS;
    this.pageWords = BITMAP + Math.ceil(blocksPerPage[0] / 32);
    this.records = new Int32Array(this.firstPage);
    for (let sizeClass = 0; sizeClass < count; sizeClass++)
      this.records.set([blockBytes[sizeClass], blocksPerPage[sizeClass], NONE, NONE], sizeClass * CLASS_WORDS);
    this.pool = new PagePool(config.pageBytes, config.memoryBytes, (pages) => {
      const words = this.firstPage + pages * this.pageWords;
      this.records = grown(this.records, words, words);
      onGrow(pages);
    });
  }

  /** The class's oldest not-full page, or a fresh one. */
  pageWithRoom(sizeClass: number): number {
    const page = this.records[sizeClass * CLASS_WORDS + OLDEST];
    return page === NONE ? this.openPage(sizeClass * CLASS_WORDS) : page;
  }

  /** Takes the page's lowest free block, and returns its index. */
  takeBlock(page: number): number {
    const { records } = this;
    let word = records[page + FIRST_OPEN_WORD];
    let bits = records[page + BITMAP + word];
    while (bits === -1) bits = records[page + BITMAP + ++word];
    const bit = ~bits & (bits + 1);
    records[page + BITMAP + word] = bits | bit;
    records[page + FIRST_OPEN_WORD] = word;
    if (++records[page + USED_BLOCKS] === records[records[page + CLASS] + BLOCKS_PER_PAGE]) this.unlink(page);
    return (word << 5) + 31 - Math.clz32(bit);
  }

  releaseBlock(page: number, index: number): void {
    const { records } = this;
    const word = index >> 5;
    const used = records[page + USED_BLOCKS]--;
    records[page + BITMAP + word] &= ~(1 << index);
    if (word < records[page + FIRST_OPEN_WORD]) records[page + FIRST_OPEN_WORD] = word;
    if (used === records[records[page + CLASS] + BLOCKS_PER_PAGE]) this.link(page);
    if (used === 1) this.closePage(page);
  }

  /** The newest not-full page of its class, if this page is full and the class has `kappa` of those; otherwise NONE. */
  pageToCompact(page: number, kappa: number): number {
    const { records } = this;
    const sizeClass = records[page + CLASS];
    const mustCompact =
      records[page + USED_BLOCKS] === records[sizeClass + BLOCKS_PER_PAGE] && records[sizeClass + NOT_FULL] >= kappa;
    return mustCompact ? records[sizeClass + NEWEST] : NONE;
  }

  lowestUsedBlock(page: number): number {
    const { records } = this;
    let word = 0;
    let bits = records[page + BITMAP];
    while (bits === 0) bits = records[page + BITMAP + ++word];
    return (word << 5) + 31 - Math.clz32(bits & -bits);
  }

  startOf(page: number, index: number): number {
    const { records } = this;
    return records[page + PAGE_START] + Math.imul(index, records[records[page + CLASS] + BLOCK_BYTES]);
  }

  /** Checks the pages against the blocks that are `found` in each, and returns the bytes that they waste. */
  audit(found: ReadonlyMap<number, readonly number[]>): { freeBlocks: number; pageInternal: number } {
    const { records } = this;
    const waste = { freeBlocks: 0, pageInternal: 0 };
    const notFull = new Set<number>();
    for (const [page, indices] of found) {
      const [blockBytes, blocks] = records.subarray(records[page + CLASS]);
      const allUsed = indices.every((index) => (records[page + BITMAP + (index >> 5)] & (1 << index)) !== 0);
      invariant(allUsed && indices.length === records[page + USED_BLOCKS], 'a page miscounts its blocks');
      if (indices.length < blocks) notFull.add(page);
      waste.freeBlocks += (blocks - indices.length) * blockBytes;
      waste.pageInternal += this.pool.pageBytes - blocks * blockBytes;
    }
    for (let sizeClass = 0; sizeClass < this.firstPage; sizeClass += CLASS_WORDS) {
      const list = [NONE];
      for (let page = records[sizeClass + OLDEST]; page !== NONE; page = records[page + NEWER]) {
        invariant(
          notFull.delete(page) && records[page + OLDER] === list.at(-1) && records[page + CLASS] === sizeClass,
          'a page is listed wrongly',
        );
        list.push(page);
      }
      invariant(
        list.at(-1) === records[sizeClass + NEWEST] && list.length - 1 === records[sizeClass + NOT_FULL],
        'a class miscounts its list',
      );
    }
    invariant(notFull.size === 0, 'a page that is not full is in no list');
    return waste;
  }

  private openPage(sizeClass: number): number {
    const number = this.pool.take(1);
    const page = this.firstPage + number * this.pageWords;
    this.records[page + PAGE_START] = number * this.pool.pageBytes;
    this.records[page + CLASS] = sizeClass;
    this.link(page);
    return page;
  }

  private closePage(page: number): void {
    this.unlink(page);
    this.pool.release((page - this.firstPage) / this.pageWords, 1);
  }

  private link(page: number): void {
    const { records } = this;
    const sizeClass = records[page + CLASS];
    const last = records[sizeClass + NEWEST];
    records[page + OLDER] = last;
    records[page + NEWER] = NONE;
    records[last === NONE ? sizeClass + OLDEST : last + NEWER] = page;
    records[sizeClass + NEWEST] = page;
    records[sizeClass + NOT_FULL]++;
  }

  private unlink(page: number): void {
    const { records } = this;
    const sizeClass = records[page + CLASS];
    const before = records[page + OLDER];
    const after = records[page + NEWER];
    records[before === NONE ? sizeClass + OLDEST : before + NEWER] = after;
    records[after === NONE ? sizeClass + NEWEST : after + OLDER] = before;
    records[sizeClass + NOT_FULL]--;
  }
}
