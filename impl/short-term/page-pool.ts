import { OracleError } from '../../spec/errors.js';
import { grown } from '../int-stack.js';

/** Flat memory in pages, handed out lowest first. It grows as pages are taken, so views of it go stale. */
export class PagePool {
  bytes = new Uint8Array(0);
  words = new Int32Array(0);
  inUse = 0;
  /** One byte for each page that the memory has room for. */
  private taken = new Uint8Array(0);
  private readonly maxPages: number;
  /** 0 unless the page size is a power of two. */
  private readonly pageShift: number;
  /** No page below this one is free. */
  private lowestFree = 0;

  constructor(
    readonly pageBytes: number,
    memoryBytes: number,
    /** Lets the owner grow its own tables to this many pages. */
    private readonly onGrow: (pages: number) => void,
  ) {
    this.maxPages = Math.floor(memoryBytes / pageBytes);
    this.pageShift = (pageBytes & (pageBytes - 1)) === 0 ? 31 - Math.clz32(pageBytes) : 0;
  }

  pageOf(address: number): number {
    const { pageShift } = this;
    return pageShift > 0 ? address >> pageShift : (address / this.pageBytes) | 0;
  }

  isTaken(page: number): boolean {
    return this.taken[page] === 1;
  }

  take(count: number): number {
    const { taken } = this;
    while (this.lowestFree < taken.length && taken[this.lowestFree] === 1) this.lowestFree++;
    let first = this.lowestFree;
    for (let page = first; page < first + count && page < taken.length; page++) if (taken[page] === 1) first = page + 1;
    if (first + count > this.maxPages) throw new OracleError('out-of-memory', `there is no run of ${count} free pages`);
    if (first + count > taken.length) this.grow(first + count);
    for (let page = first; page < first + count; page++) this.taken[page] = 1;
    this.inUse += count;
    return first;
  }

  release(first: number, count: number): void {
    for (let page = first; page < first + count; page++) this.taken[page] = 0;
    this.inUse -= count;
    if (first < this.lowestFree) this.lowestFree = first;
  }

  private grow(pages: number): void {
    this.taken = grown(this.taken, pages, this.maxPages);
    this.bytes = grown(this.bytes, this.taken.length * this.pageBytes, this.taken.length * this.pageBytes);
    this.words = new Int32Array(this.bytes.buffer);
    this.onGrow(this.taken.length);
  }
}
