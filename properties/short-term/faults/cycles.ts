import type { RegionId } from '../../../impl/short-term/handles.js';
import { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { ALIGNMENT_BYTES } from '../../../spec/short-term/config.js';
import type { Fault } from '../../engine/fault.js';
import { listenerFor, shortTermSession } from '../adapters/flat-memory.js';
import { memoryChecks } from '../checks-for.js';
import type { MemorySubject } from '../subject.js';

/** Explicit regions as an outsider's subject, with no gauge and no report of frees. */
export function ungaugedRegions(name: string, Memory: typeof ShortTermMemory, memoryBytes: number): MemorySubject {
  return {
    kind: 'regions',
    name,
    limits: { alignment: ALIGNMENT_BYTES, collection: 'eager', refusesOversize: false },
    open(hooks) {
      const whole = shortTermSession(new Memory({ memoryBytes }, listenerFor(hooks)), hooks);
      const { createRegion, mallocInRegion, refreshRegion, unregisterRegion, tick, dereference, fill, verify } = whole;
      return { createRegion, mallocInRegion, refreshRegion, unregisterRegion, tick, dereference, fill, verify };
    },
  };
}

export class LosesAPage extends ShortTermMemory {
  override unregisterRegion(id: RegionId): void {
    this.regions.pool.take(Number(this.regions.pool.inUse < this.config.memoryBytes / this.config.regionPageBytes));
    super.unregisterRegion(id);
  }
}

export const CYCLE_FAULTS: readonly Fault[] = [
  {
    name: 'page-leaks-each-cycle',
    mistake: 'each region that is unregistered leaves a page behind, and no gauge shows it',
    level: 'contract',
    checks: () => memoryChecks(ungaugedRegions('page-leaks-each-cycle', LosesAPage, 1 << 22), undefined),
  },
];
