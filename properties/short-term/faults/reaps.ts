import { type Listener, NONE } from '../../../impl/short-term/handles.js';
import type { Bins } from '../../../impl/short-term/holes.js';
import { Reaps } from '../../../impl/short-term/reaps.js';
import type { RegionPage, Regions } from '../../../impl/short-term/regions.js';
import { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { ALIGNMENT_BYTES } from '../../../spec/short-term/config.js';
import type { Check } from '../../engine/check.js';
import type { Fault } from '../../engine/fault.js';
import { atContractLevel, type MakeMemory, reapsTarget } from '../adapters/our-memories.js';
import { reapWasteCheck } from '../rules/reap-waste.js';
import { traceChecks } from '../trace-check.js';

/** The checks that can see a fault in what is wasted, in what is stored, and in what is refused. */
const SEEN_IN = {
  waste: (name, make) => [reapWasteCheck(name, make)],
  contents: (name, make) => traceChecks(atContractLevel(reapsTarget(name, make))),
  refusals: (name, make) => traceChecks(reapsTarget(name, make)),
} satisfies Record<string, (name: string, make: MakeMemory) => Check[]>;

function reapFault(name: string, mistake: string, seenIn: keyof typeof SEEN_IN, Faulty: typeof Reaps): Fault {
  class Memory extends ShortTermMemory {
    protected override newRegions(listener: Listener): Regions {
      return this.config.allocator === 'reaps' ? new Faulty(this.config, listener) : super.newRegions(listener);
    }
  }
  return {
    name,
    mistake,
    system: 'reaps',
    level: seenIn === 'refusals' ? 'exact' : 'contract',
    checks: async () => SEEN_IN[seenIn](name, (config, listener) => new Memory(config, listener)),
  };
}

export const REAP_FAULTS: readonly Fault[] = [
  reapFault(
    'holes-not-joined',
    'a freed block does not join the hole before it',
    'waste',
    class extends Reaps {
      protected override holeBefore(): number {
        return NONE;
      }
    },
  ),
  reapFault(
    'exact-hole-passed-over',
    'a hole is taken only if a rest remains, or for a request of 0 bytes',
    'waste',
    class extends Reaps {
      protected override holeFor(bins: Bins, blockBytes: number): number {
        return super.holeFor(bins, blockBytes + (blockBytes > ALIGNMENT_BYTES ? 1 : 0));
      }
    },
  ),
  reapFault(
    'empty-block-skips-holes',
    'a request for 0 bytes takes fresh room without a look at the holes',
    'waste',
    class extends Reaps {
      protected override holeFor(bins: Bins, blockBytes: number): number {
        return blockBytes === ALIGNMENT_BYTES ? NONE : super.holeFor(bins, blockBytes);
      }
    },
  ),
  reapFault(
    'empty-page-kept',
    'only a page that was filled to its end goes back when it is empty',
    'waste',
    class extends Reaps {
      protected override isWhole(page: RegionPage, holeBytes: number): boolean {
        return super.isWhole(page, holeBytes) && holeBytes >= this.pageBytes;
      }
    },
  ),
  reapFault(
    'hole-ends-bumping',
    'a reap with a hole leaves its last page for a new one',
    'waste',
    class extends Reaps {
      private hasHoles = false;
      protected override holeFor(bins: Bins, blockBytes: number): number {
        this.hasHoles = bins.sizes.length > 0;
        return super.holeFor(bins, blockBytes);
      }
      protected override fits(page: RegionPage, blockBytes: number): boolean {
        return !this.hasHoles && super.fits(page, blockBytes);
      }
    },
  ),
  reapFault(
    'hole-fits-without-header',
    'a hole is chosen by the size of the payload',
    'contents',
    class extends Reaps {
      protected override holeFor(bins: Bins, blockBytes: number): number {
        return super.holeFor(bins, blockBytes - ALIGNMENT_BYTES);
      }
    },
  ),
  reapFault(
    'freed-handle-serves-again',
    'the next object of a reap gets the handle of the one that was freed',
    'refusals',
    class extends Reaps {
      protected override countUse(): number {
        return 0;
      }
    },
  ),
];
