// A starter: a small compact-fit allocator that moves objects out of its emptiest page. Replace it with yours.
//
//   npx heap-oracle check --module compact-fit.ts
import type { MemorySubject } from 'heap-oracle/properties';

const KAPPA = 2;
const PAGE_BYTES = 256;
const PAGES = 128;
const SMALLEST = 16;
/** The header holds the block's handle, so that a move knows which entry to update. */
const HEADER_BYTES = 4;
const LARGEST = PAGE_BYTES - HEADER_BYTES;

interface Page {
  readonly start: number;
  readonly blockBytes: number;
  /** One bit for each block in use. */
  taken: number;
  count: number;
}

const isFull = (page: Page): boolean => page.count * page.blockBytes === PAGE_BYTES;
const highestBit = (bits: number): number => 31 - Math.clz32(bits);

class CompactFit {
  private readonly memory = new Uint8Array(PAGES * PAGE_BYTES);
  private readonly headers = new DataView(this.memory.buffer);
  private readonly pages = new Map<number, Page>();
  private readonly pool = Array.from({ length: PAGES }, (_, index) => index * PAGE_BYTES);
  /** Block addresses by handle. */
  private readonly blocks: number[] = [];
  private readonly spareHandles: number[] = [];

  /** Returns null to refuse, which is always allowed. */
  malloc(size: number): number | null {
    const block = this.takeBlock(size);
    if (block === null) return null;
    const handle = this.spareHandles.pop() ?? this.blocks.length;
    this.bind(handle, block);
    return handle;
  }

  free(handle: number): void {
    this.giveBack(this.blocks[handle]);
    this.spareHandles.push(handle);
  }

  realloc(handle: number, size: number): number | null {
    const old = this.blocks[handle];
    const { blockBytes } = this.pageAt(old);
    if (this.sizeClass(size)?.blockBytes === blockBytes) return handle;
    const block = this.takeBlock(size);
    if (block === null) return null;
    this.memory.copyWithin(block, old, old + Math.min(blockBytes, HEADER_BYTES + size));
    this.bind(handle, block);
    this.giveBack(old);
    return handle;
  }

  dereference(handle: number): number {
    return this.blocks[handle] + HEADER_BYTES;
  }

  sizeClass(size: number): { blockBytes: number; blocksPerPage: number } | null {
    if (size > LARGEST) return null;
    let blockBytes = SMALLEST;
    while (blockBytes < HEADER_BYTES + size) blockBytes *= 2;
    return { blockBytes, blocksPerPage: PAGE_BYTES / blockBytes };
  }

  pageOf(address: number): number {
    return address - (address % PAGE_BYTES);
  }

  pagesInUse(): number {
    return this.pages.size;
  }

  /** The oracle writes to each block and reads it back through this view. */
  bytes(handle: number, size: number): Uint8Array {
    const address = this.dereference(handle);
    return this.memory.subarray(address, address + size);
  }

  private bind(handle: number, block: number): void {
    this.blocks[handle] = block;
    this.headers.setUint32(block, handle);
  }

  private pageAt(address: number): Page {
    const page = this.pages.get(this.pageOf(address));
    if (!page) throw new Error(`no page holds ${address}`);
    return page;
  }

  /** A class's pages that are not full, the emptiest first. */
  private partialPages(blockBytes: number): Page[] {
    const partial = [...this.pages.values()].filter((page) => page.blockBytes === blockBytes && !isFull(page));
    return partial.sort((left, right) => left.count - right.count);
  }

  private newPage(blockBytes: number): Page | null {
    const start = this.pool.pop();
    if (start === undefined) return null;
    const page = { start, blockBytes, taken: 0, count: 0 };
    this.pages.set(start, page);
    return page;
  }

  /** Takes the highest free block of the fullest page, so that the emptiest one can drain. */
  private takeBlock(size: number): number | null {
    const sizeClass = this.sizeClass(size);
    if (!sizeClass) return null;
    const page = this.partialPages(sizeClass.blockBytes).pop() ?? this.newPage(sizeClass.blockBytes);
    if (!page) return null;
    const index = highestBit(~page.taken & ((1 << sizeClass.blocksPerPage) - 1));
    page.taken |= 1 << index;
    page.count += 1;
    return page.start + index * page.blockBytes;
  }

  /** Where the hole would make one partial page too many, another object fills it. */
  private giveBack(hole: number): void {
    const page = this.pageAt(hole);
    const partial = this.partialPages(page.blockBytes);
    if (isFull(page) && partial.length >= KAPPA) {
      const [emptiest] = partial;
      const victim = emptiest.start + highestBit(emptiest.taken) * page.blockBytes;
      this.memory.copyWithin(hole, victim, victim + page.blockBytes);
      this.bind(this.headers.getUint32(victim), hole);
      this.vacate(victim);
    } else {
      this.vacate(hole);
    }
  }

  private vacate(block: number): void {
    const page = this.pageAt(block);
    page.taken &= ~(1 << ((block - page.start) / page.blockBytes));
    if (--page.count > 0) return;
    this.pages.delete(page.start);
    this.pool.push(page.start);
  }
}

export default {
  kind: 'compact-fit',
  name: 'my-compact-fit',
  // kappa: the pages that are not full that a size class may have.
  limits: {
    kappa: KAPPA,
    maxSize: LARGEST,
    alignment: HEADER_BYTES,
    pageBytes: PAGE_BYTES,
    capacityBytes: PAGES * PAGE_BYTES,
    coalesces: true,
  },
  open: () => new CompactFit(),
} satisfies MemorySubject;
