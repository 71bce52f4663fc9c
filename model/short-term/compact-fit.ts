import { ALIGNMENT_BYTES, BLOCK_HEADER_BYTES, type MemoryConfig } from '../../spec/short-term/config.js';
import { emptyIdTable, type Table } from '../collections.js';
import { present } from '../draft.js';
import type { Id, Mutable } from './lifetimes.js';
import { newPool, type PagePool, returnPages, takePages } from './page-pool.js';

export interface SizeClass {
  readonly blocks: number;
  readonly pages: number;
  /** Oldest first: in the order in which they became not full. */
  readonly notFull: readonly number[];
}

/** A block larger than a page has `blockBytes` of whole pages, and no class. */
export interface Block {
  readonly blockBytes: number;
  readonly page: number;
  readonly index: number;
}

/** Section 2.1. An object's id is its abstract address. */
export interface CompactFitState {
  readonly pool: PagePool;
  /** By block size. */
  readonly classes: Table<number, SizeClass>;
  /** Who is in each block of each page: the links back to the abstract addresses. */
  readonly pages: Table<number, readonly (Id | null)[]>;
  readonly blocks: Table<Id, Block>;
}

type Fit = Mutable<CompactFitState>;

const NO_PAGES: SizeClass = { blocks: 0, pages: 0, notFull: [] };

export function initialCompactFit(config: MemoryConfig): CompactFitState {
  return {
    pool: newPool(config.memoryBytes, config.pageBytes),
    classes: emptyIdTable(),
    pages: emptyIdTable(),
    blocks: emptyIdTable(),
  };
}

/** The non-moving variant builds blocks from frames. */
export const classUnitBytes = (config: MemoryConfig): number =>
  config.compaction === 'moving' ? ALIGNMENT_BYTES : config.minBlockBytes;

export const roundUp = (bytes: number, unit: number): number => Math.ceil(bytes / unit) * unit;

export function blockBytesFor(config: MemoryConfig, sizeBytes: number): number {
  const needed = sizeBytes + BLOCK_HEADER_BYTES;
  if (needed > config.pageBytes) return roundUp(needed, config.pageBytes);
  let bytes = config.minBlockBytes;
  while (bytes < needed) bytes = roundUp(bytes + bytes / config.classGrowth, classUnitBytes(config));
  return Math.min(bytes, config.pageBytes);
}

export const blocksPerPage = (config: MemoryConfig, blockBytes: number): number =>
  Math.floor(config.pageBytes / blockBytes);

/** Where the payload starts. */
export function addressOfBlock(config: MemoryConfig, { page, index, blockBytes }: Block): number {
  return page * config.pageBytes + index * blockBytes + BLOCK_HEADER_BYTES;
}

/** The lowest free block of the class's oldest not-full page; with none, a fresh page. */
export function allocateBlock(fit: Fit, config: MemoryConfig, id: Id, sizeBytes: number): void {
  const blockBytes = blockBytesFor(config, sizeBytes);
  if (blockBytes > config.pageBytes) {
    const [page, pool] = takePages(fit.pool, blockBytes / config.pageBytes);
    fit.pool = pool;
    fit.blocks = fit.blocks.set(id, { blockBytes, page, index: 0 });
    return;
  }
  const page = fit.classes.get(blockBytes)?.notFull[0] ?? openPage(fit, config, blockBytes);
  put(fit, { blockBytes, page, index: present(fit.pages, page).indexOf(null) }, id);
}

/** Frees a block, and returns the object that was moved into the hole, if any. */
export function freeBlock(fit: Fit, config: MemoryConfig, hole: Block): Id | undefined {
  if (hole.blockBytes > config.pageBytes) {
    fit.pool = returnPages(fit.pool, { first: hole.page, count: hole.blockBytes / config.pageBytes });
    return undefined;
  }
  const { notFull } = present(fit.classes, hole.blockBytes);
  const mustCompact = !notFull.includes(hole.page) && notFull.length >= config.kappa;
  put(fit, hole, null);
  if (!mustCompact) return undefined;
  const moved = present(fit.pages, notFull[notFull.length - 1]).find((id) => id !== null) as Id;
  put(fit, present(fit.blocks, moved), null);
  put(fit, hole, moved);
  return moved;
}

function openPage(fit: Fit, config: MemoryConfig, blockBytes: number): number {
  const [page, pool] = takePages(fit.pool, 1);
  const { blocks, pages, notFull } = fit.classes.get(blockBytes) ?? NO_PAGES;
  fit.pool = pool;
  fit.pages = fit.pages.set(page, new Array(blocksPerPage(config, blockBytes)).fill(null));
  fit.classes = fit.classes.set(blockBytes, { blocks, pages: pages + 1, notFull });
  return page;
}

/** Fills or empties one block, and files its page as full, not full or back in the pool. */
function put(fit: Fit, block: Block, id: Id | null): void {
  const { blockBytes, page, index } = block;
  const occupants = present(fit.pages, page).with(index, id);
  const { blocks, pages, notFull } = present(fit.classes, blockBytes);
  const isEmpty = occupants.every((occupant) => occupant === null);
  const isNotFull = !isEmpty && occupants.includes(null);
  const refiled = (): number[] => (isNotFull ? [...notFull, page] : notFull.filter((other) => other !== page));
  fit.classes = fit.classes.set(blockBytes, {
    blocks: blocks + (id === null ? -1 : 1),
    pages: isEmpty ? pages - 1 : pages,
    notFull: isNotFull === notFull.includes(page) ? notFull : refiled(),
  });
  fit.pages = isEmpty ? fit.pages.delete(page) : fit.pages.set(page, occupants);
  if (isEmpty) fit.pool = returnPages(fit.pool, { first: page, count: 1 });
  if (id !== null) fit.blocks = fit.blocks.set(id, block);
}
