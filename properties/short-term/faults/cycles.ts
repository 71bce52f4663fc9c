import type { Listener, RegionId } from '../../../impl/short-term/handles.js';
import { type RegionPage, Regions } from '../../../impl/short-term/regions.js';
import { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { ALIGNMENT_BYTES } from '../../../spec/short-term/config.js';
import type { Fault } from '../../engine/fault.js';
import { listenerFor, shortTermSession } from '../adapters/flat-memory.js';
import { memoryChecks } from '../checks-for.js';
import type { MemorySubject } from '../subject.js';

const NAME = 'page-leaks-each-cycle';

/** Explicit regions as an outsider's subject, with no gauge and no report of frees. */
export function leakyRegions(memoryBytes: number): MemorySubject {
  return {
    kind: 'regions',
    name: NAME,
    limits: { alignment: ALIGNMENT_BYTES, collection: 'eager', refusesOversize: false },
    open(hooks) {
      const whole = shortTermSession(new LosesAPage({ memoryBytes }, listenerFor(hooks)), hooks);
      const { createRegion, mallocInRegion, refreshRegion, unregisterRegion, tick, dereference, fill, verify } = whole;
      return { createRegion, mallocInRegion, refreshRegion, unregisterRegion, tick, dereference, fill, verify };
    },
  };
}

class LosingRegions extends Regions {
  losesNextPage = false;

  protected override releasePages(page: RegionPage): void {
    if (!this.losesNextPage) super.releasePages(page);
    this.losesNextPage = false;
  }
}

class LosesAPage extends ShortTermMemory {
  protected override newRegions(listener: Listener): Regions {
    return new LosingRegions(this.config, listener);
  }

  override unregisterRegion(id: RegionId): void {
    const regions = this.regions as LosingRegions;
    regions.losesNextPage = true;
    super.unregisterRegion(id);
    regions.losesNextPage = false;
  }
}

export const CYCLE_FAULTS: readonly Fault[] = [
  {
    name: NAME,
    mistake: 'a region that ends by being unregistered keeps its first page, and no gauge shows it',
    level: 'contract',
    checks: () => memoryChecks(leakyRegions(1 << 22), undefined),
  },
];
