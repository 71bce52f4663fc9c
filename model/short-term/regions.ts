import {
  ALIGNMENT_BYTES,
  BLOCK_HEADER_BYTES,
  MAX_MEMORY_BYTES,
  type MemoryConfig,
} from '../../spec/short-term/config.js';
import { emptyIdTable, emptyRow, type Row, type Table } from '../collections.js';
import { changed } from '../draft.js';
import { roundUp } from './compact-fit.js';
import type { Id, Mutable } from './lifetimes.js';
import { newPool, type PagePool, type PageRun, returnPages, takePages } from './page-pool.js';

/** One page, or the run of pages that a block larger than a page has to itself. */
export interface RegionPage extends PageRun {
  readonly usedBytes: number;
  readonly objects: Row<Id>;
}

/** Freed room in a reap. `page` is the number of the page, and `start` an offset in the regions' memory. */
export interface Hole {
  readonly page: number;
  readonly start: number;
  readonly bytes: number;
}

/** Section 2.2. */
export interface RegionsState {
  readonly pool: PagePool;
  /** Each region's pages, in the order in which it took them. */
  readonly pages: Table<Id, readonly RegionPage[]>;
  /** Each reap's holes, oldest first. */
  readonly holes: Table<Id, readonly Hole[]>;
}

export function initialRegions(config: MemoryConfig): RegionsState {
  return { pool: newPool(config.memoryBytes, config.regionPageBytes), pages: emptyIdTable(), holes: emptyIdTable() };
}

export const regionBlockBytes = (sizeBytes: number): number => roundUp(sizeBytes + BLOCK_HEADER_BYTES, ALIGNMENT_BYTES);

/** The one page that the policy tries before it takes a new one. */
export function candidatePage(config: MemoryConfig, pages: readonly RegionPage[]): RegionPage | undefined {
  if (config.regionPolicy === 'last-page') return pages.findLast((page) => page.count === 1);
  return pages
    .filter((page) => page.count === 1)
    .sort((left, right) => left.usedBytes - right.usedBytes || left.first - right.first)[0];
}

/** Returns the payload's address. The regions' memory lies after compact-fit's. */
export function bump(
  regions: Mutable<RegionsState>,
  config: MemoryConfig,
  region: Id,
  id: Id,
  sizeBytes: number,
): number {
  const blockBytes = regionBlockBytes(sizeBytes);
  let pages = regions.pages.get(region) ?? [];
  let page = candidatePage(config, pages);
  if (!page || page.usedBytes + blockBytes > config.regionPageBytes) {
    const count = Math.ceil(blockBytes / config.regionPageBytes);
    const [first, pool] = takePages(regions.pool, count);
    regions.pool = pool;
    page = { first, count, usedBytes: 0, objects: emptyRow() };
    pages = [...pages, page];
  }
  const filled = changed(page, { usedBytes: page.usedBytes + blockBytes, objects: page.objects.push(id) });
  regions.pages = regions.pages.set(region, pages.with(pages.lastIndexOf(page), filled));
  return MAX_MEMORY_BYTES + page.first * config.regionPageBytes + page.usedBytes + BLOCK_HEADER_BYTES;
}

/** Returns the region's pages to the pool, and its objects page by page. */
export function freeRegion(regions: Mutable<RegionsState>, region: Id): Id[] {
  const pages = regions.pages.get(region) ?? [];
  regions.pool = pages.reduce(returnPages, regions.pool);
  regions.pages = regions.pages.delete(region);
  regions.holes = regions.holes.delete(region);
  return pages.flatMap((page) => [...page.objects]);
}
