import type { MemoryConfig } from '../../spec/short-term/config.js';
import { grown } from '../int-stack.js';
import { ClassPage, type SizeClass } from './class-page.js';
import { invariant } from './handles.js';
import { PagePool } from './page-pool.js';
import { SizeClasses } from './size-classes.js';

/** Compact-fit's pages, and which of their blocks are used. */
export class BlockPages {
  readonly pool: PagePool;
  readonly classes: SizeClasses;
  /** By number. A page that has never held a size class is a placeholder. */
  private readonly pages: ClassPage[] = [];
  private bitmaps = new Int32Array(0);

  constructor(config: MemoryConfig, onGrow: (pages: number) => void) {
    this.classes = new SizeClasses(config);
    const [smallest] = this.classes.all;
    const bitmapWords = Math.ceil(smallest.blocksPerPage / 32);
    this.pool = new PagePool(config.pageBytes, config.memoryBytes, (pages) => {
      this.bitmaps = grown(this.bitmaps, pages * bitmapWords, pages * bitmapWords);
      for (let number = this.pages.length; number < pages; number++)
        this.pages.push(new ClassPage(number * config.pageBytes, number * bitmapWords, smallest));
      onGrow(pages);
    });
  }

  /** Takes the lowest free block of the class's oldest not-full page, or of a fresh one, and returns its start. */
  takeBlock(sizeClass: SizeClass): number {
    if (sizeClass.notFull === 0) this.openPage(sizeClass);
    const page = sizeClass.ring.newer;
    const { bitmaps } = this;
    let word = page.firstOpenWord;
    let bits = bitmaps[word];
    while (bits === -1) bits = bitmaps[++word];
    const bit = ~bits & (bits + 1);
    bitmaps[word] = bits | bit;
    page.firstOpenWord = word;
    if (--page.freeBlocks === 0) page.unlink();
    return page.start + Math.imul(((word - page.firstWord) << 5) + 31 - Math.clz32(bit), sizeClass.blockBytes);
  }

  /**
   * Gives up a block for a hole at `start`, and returns its start. It is the hole itself, unless the page is full and the
   * class has `kappa` pages that are not: then it is the lowest used block of the newest of those, to be moved into the hole.
   */
  releaseFor(start: number, kappa: number): number {
    const { bitmaps } = this;
    let page = this.pageAt(start);
    const { sizeClass } = page;
    let index = 0;
    if (page.freeBlocks === 0 && sizeClass.notFull >= kappa) {
      page = sizeClass.ring.older;
      let word = page.firstWord;
      let bits = bitmaps[word];
      for (; bits === 0; index += 32) bits = bitmaps[++word];
      index += 31 - Math.clz32(bits & ~(bits - 1));
    } else index = ((start - page.start) / sizeClass.blockBytes) | 0;
    const word = page.firstWord + (index >> 5);
    bitmaps[word] &= ~(1 << index);
    if (word < page.firstOpenWord) page.firstOpenWord = word;
    if (++page.freeBlocks === 1) page.link();
    if (page.freeBlocks === sizeClass.blocksPerPage) this.closePage(page);
    return page.start + Math.imul(index, sizeClass.blockBytes);
  }

  /** Checks the pages against the starts of all blocks, and returns the bytes that they waste. */
  audit(starts: readonly number[]): { freeBlocks: number; pageInternal: number } {
    const used = new Map<ClassPage, number>();
    for (const start of starts) {
      const page = this.pageAt(start);
      const index = (start - page.start) / page.sizeClass.blockBytes;
      invariant(((this.bitmaps[page.firstWord + (index >> 5)] >> index) & 1) === 1, 'a block is not marked as used');
      used.set(page, (used.get(page) ?? 0) + 1);
    }
    const waste = { freeBlocks: 0, pageInternal: 0 };
    const notFull = new Set<ClassPage>();
    for (const [page, blocks] of used) {
      const { blockBytes, blocksPerPage } = page.sizeClass;
      invariant(blocks + page.freeBlocks === blocksPerPage, 'a page miscounts its blocks');
      if (page.freeBlocks > 0) notFull.add(page);
      waste.freeBlocks += page.freeBlocks * blockBytes;
      waste.pageInternal += this.pool.pageBytes - blocksPerPage * blockBytes;
    }
    for (const sizeClass of this.classes.all) {
      let listed = 0;
      for (let page = sizeClass.ring.newer; page !== sizeClass.ring; page = page.newer) {
        invariant(
          notFull.delete(page) && page.newer.older === page && page.sizeClass === sizeClass,
          'a page is listed wrongly',
        );
        listed++;
      }
      invariant(listed === sizeClass.notFull, 'a class miscounts its list');
    }
    invariant(notFull.size === 0, 'a page that is not full is in no list');
    return waste;
  }

  private pageAt(start: number): ClassPage {
    return this.pages[this.pool.pageOf(start)];
  }

  private openPage(sizeClass: SizeClass): void {
    const number = this.pool.take(1);
    const page = this.pages[number];
    page.sizeClass = sizeClass;
    page.freeBlocks = sizeClass.blocksPerPage;
    page.link();
  }

  private closePage(page: ClassPage): void {
    page.unlink();
    this.pool.release(page.start / this.pool.pageBytes, 1);
  }
}
