import { BLOCK_HEADER_BYTES, noWaste, type Usage } from '../../spec/short-term/config.js';
import { blocksPerPage } from './compact-fit.js';
import { isLive } from './lifetimes.js';
import type { MemoryState } from './machine.js';
import { regionBlockBytes } from './regions.js';

export const pagesInUse = ({ fit, regions }: MemoryState): number => fit.pool.inUse + regions.pool.inUse;

export function grossBytes({ config, fit, regions }: MemoryState): number {
  return fit.pool.inUse * config.pageBytes + regions.pool.inUse * config.regionPageBytes;
}

/** Each figure is counted on its own, so that their adding up says something. */
export function usageOf(state: MemoryState): Usage {
  const { config, fit, regions } = state;
  const waste = noWaste();
  let netBytes = 0;
  for (const [id, { sizeBytes }] of state.objects) {
    if (isLive(state.lifetimes, id)) netBytes += sizeBytes;
    else waste.expired += sizeBytes;
    waste.headers += BLOCK_HEADER_BYTES;
    const blockBytes = fit.blocks.get(id)?.blockBytes;
    const isLarge = blockBytes !== undefined && blockBytes > config.pageBytes;
    waste[isLarge ? 'largeTails' : 'blockInternal'] +=
      (blockBytes ?? regionBlockBytes(sizeBytes)) - BLOCK_HEADER_BYTES - sizeBytes;
  }
  for (const [blockBytes, { blocks, pages }] of fit.classes) {
    waste.pageInternal += pages * (config.pageBytes % blockBytes);
    waste.freeBlocks += (pages * blocksPerPage(config, blockBytes) - blocks) * blockBytes;
  }
  for (const { count, usedBytes } of [...regions.pages.values()].flat()) {
    waste[count > 1 ? 'largeTails' : 'regionTails'] += count * config.regionPageBytes - usedBytes;
  }
  return { netBytes, grossBytes: grossBytes(state), waste };
}
