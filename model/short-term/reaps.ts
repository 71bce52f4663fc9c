import { BLOCK_HEADER_BYTES, MAX_MEMORY_BYTES, type MemoryConfig } from '../../spec/short-term/config.js';
import { emptyRow, type Table } from '../collections.js';
import { changed, present } from '../draft.js';
import type { Id, Mutable } from './lifetimes.js';
import { returnPages } from './page-pool.js';
import { type Hole, type RegionPage, type RegionsState, regionBlockBytes } from './regions.js';

/*
 * Reaps (Berger, Zorn and McKinley): a region that bumps until an object is freed, and then serves from the holes for
 * as long as one has room. Places are offsets in the regions' memory.
 */

type Regions = Mutable<RegionsState>;
type Objects = Table<Id, { readonly sizeBytes: number; readonly regionAddress?: number }>;

const PAYLOAD = MAX_MEMORY_BYTES + BLOCK_HEADER_BYTES;

export const blockStartOf = (objects: Objects, id: Id): number =>
  (present(objects, id).regionAddress as number) - PAYLOAD;

/** Takes the front of the smallest hole with room, the newest of equals. Returns the payload's address, if there is one. */
export function fillHole(
  regions: Regions,
  config: MemoryConfig,
  objects: Objects,
  region: Id,
  id: Id,
  sizeBytes: number,
): number | undefined {
  const blockBytes = regionBlockBytes(sizeBytes);
  const holes = regions.holes.get(region) ?? [];
  const roomy = holes.filter(({ bytes }) => bytes >= blockBytes);
  if (roomy.length === 0) return undefined;
  const hole = roomy.reduce((best, other) => (other.bytes <= best.bytes ? other : best));
  const rest = { page: hole.page, start: hole.start + blockBytes, bytes: hole.bytes - blockBytes };
  setHoles(regions, region, [...holes.filter((other) => other !== hole), ...(rest.bytes > 0 ? [rest] : [])]);
  const page = pageAt(regions, config, region, hole.start);
  const others = [...page.objects];
  const position = others.filter((other) => blockStartOf(objects, other) < hole.start).length;
  setOccupants(regions, region, page, others.toSpliced(position, 0, id));
  return PAYLOAD + hole.start;
}

/** The block and the holes that touch it in its page become one hole. A page with no object left goes back to the pool. */
export function freeInReap(regions: Regions, config: MemoryConfig, objects: Objects, region: Id, id: Id): void {
  const start = blockStartOf(objects, id);
  const page = pageAt(regions, config, region, start);
  const block = { page: page.first, start, bytes: regionBlockBytes(present(objects, id).sizeBytes) };
  const holes = regions.holes.get(region) ?? [];
  const joined = [block, ...holes.filter((hole) => touches(hole, block) || touches(block, hole))];
  const apart = holes.filter((hole) => !joined.includes(hole));
  const merged = {
    page: page.first,
    start: Math.min(...joined.map((hole) => hole.start)),
    bytes: joined.reduce((sum, { bytes }) => sum + bytes, 0),
  };
  const occupants = [...page.objects].filter((other) => other !== id);
  setHoles(regions, region, occupants.length > 0 ? [...apart, merged] : apart);
  setOccupants(regions, region, page, occupants);
}

const touches = (left: Hole, right: Hole): boolean =>
  left.page === right.page && left.start + left.bytes === right.start;

function pageAt(regions: Regions, config: MemoryConfig, region: Id, start: number): RegionPage {
  const number = Math.floor(start / config.regionPageBytes);
  return present(regions.pages, region).findLast(({ first }) => first === number) as RegionPage;
}

function setHoles(regions: Regions, region: Id, holes: readonly Hole[]): void {
  regions.holes = holes.length > 0 ? regions.holes.set(region, holes) : regions.holes.delete(region);
}

function setOccupants(regions: Regions, region: Id, page: RegionPage, ids: readonly Id[]): void {
  const old = present(regions.pages, region);
  const kept = ids.length > 0 ? [changed(page, { objects: emptyRow<Id>().concat(ids) })] : [];
  const pages = old.toSpliced(old.lastIndexOf(page), 1, ...kept);
  regions.pages = pages.length > 0 ? regions.pages.set(region, pages) : regions.pages.delete(region);
  if (ids.length === 0) regions.pool = returnPages(regions.pool, page);
}
