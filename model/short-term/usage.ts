import { BLOCK_HEADER_BYTES, type Usage } from '../../spec/short-term/config.js';
import { present } from '../draft.js';
import { blocksPerPage } from './compact-fit.js';
import { type Id, isLive } from './lifetimes.js';
import type { MemoryState } from './machine.js';
import { regionBlockBytes } from './regions.js';

export const pagesInUse = ({ fit, regions }: MemoryState): number => fit.pool.inUse + regions.pool.inUse;

export function grossBytes({ config, fit, regions }: MemoryState): number {
  return fit.pool.inUse * config.pageBytes + regions.pool.inUse * config.regionPageBytes;
}

/** The figures that are sums over objects. */
export type ObjectBytes = Record<'net' | 'expired' | 'headers' | 'blockInternal' | 'largeTails', number>;

export const noObjectBytes = (): ObjectBytes => ({ net: 0, expired: 0, headers: 0, blockInternal: 0, largeTails: 0 });

/** Adds an object's bytes to the sums, or with a `sign` of -1 takes them off. */
export function countObject(sums: ObjectBytes, state: MemoryState, id: Id, sign = 1): void {
  const { sizeBytes } = present(state.objects, id);
  const blockBytes = state.fit.blocks.get(id)?.blockBytes;
  const padding = (blockBytes ?? regionBlockBytes(sizeBytes)) - BLOCK_HEADER_BYTES - sizeBytes;
  if (isLive(state.lifetimes, id)) sums.net += sign * sizeBytes;
  else sums.expired += sign * sizeBytes;
  if (blockBytes !== undefined && blockBytes > state.config.pageBytes) sums.largeTails += sign * padding;
  else sums.blockInternal += sign * padding;
  sums.headers += sign * BLOCK_HEADER_BYTES;
}

/** Each figure is counted on its own, so that their adding up says something. */
export function usageOf(state: MemoryState): Usage {
  const sums = noObjectBytes();
  for (const [id] of state.objects) countObject(sums, state, id);
  return usageWith(sums, state);
}

/** Adds what the pages waste. It reads no table of objects. */
export function usageWith(sums: ObjectBytes, state: MemoryState): Usage {
  const { config, fit, regions } = state;
  const { net: netBytes, expired, headers, blockInternal, largeTails } = sums;
  const waste = { expired, headers, blockInternal, pageInternal: 0, freeBlocks: 0, regionTails: 0, largeTails };
  for (const [blockBytes, { blocks, pages }] of fit.classes) {
    waste.pageInternal += pages * (config.pageBytes % blockBytes);
    waste.freeBlocks += (pages * blocksPerPage(config, blockBytes) - blocks) * blockBytes;
  }
  for (const pages of regions.pages.values())
    for (const { count, usedBytes } of pages) {
      waste[count > 1 ? 'largeTails' : 'regionTails'] += count * config.regionPageBytes - usedBytes;
    }
  for (const holes of regions.holes.values()) for (const { bytes } of holes) waste.freeBlocks += bytes;
  return { netBytes, grossBytes: grossBytes(state), waste };
}
