import type { FlatHeap } from '../../../impl/compaction/flat-heap.js';
import { AGE_MASK } from '../../../impl/compaction/layout.js';
import { Mutator } from '../../../impl/compaction/mutator.js';
import { Scavenger } from '../../../impl/compaction/scavenger.js';
import { PROTOCOL, type Protocol } from '../../../model/compaction/parallel.js';
import type { Address } from '../../../spec/compaction/heap.js';
import type { Fault } from '../../engine/fault.js';
import { scheduledSrc } from '../adapters/parallel-subjects.js';
import { collectorCheck } from '../rules/collector-equals-model.js';
import { mutatorCheck } from '../rules/mutator-equals-model.js';

function minorFault(
  name: string,
  mistake: string,
  Faulty: new (heap: FlatHeap, tenuringAge: number) => Scavenger,
): Fault {
  class Host extends Mutator {
    protected override newScavenger(): Scavenger {
      return new Faulty(this.heap, this.config.tenuringAge);
    }
  }
  return {
    name,
    mistake,
    level: 'exact',
    checks: async () => [mutatorCheck(name, (config, _, hooks) => new Host(config, hooks))],
  };
}

export const GENERATION_FAULTS: readonly Fault[] = [
  minorFault(
    'write-barrier-missing',
    'a store into an old object is not remembered',
    class extends Scavenger {
      override remember(): void {}
    },
  ),
  minorFault(
    'remembered-set-stale',
    'the remembered set is not made again after a full collection',
    class extends Scavenger {
      override rememberAll(): void {}
    },
  ),
  minorFault(
    'copy-loses-header',
    'a minor collection keeps only the age of a header',
    class extends Scavenger {
      protected override copy(object: Address): Address {
        this.heap.memory[object] &= AGE_MASK;
        return super.copy(object);
      }
    },
  ),
  minorFault(
    'minor-forgets-weak-fields',
    'a minor collection does not update a weak field whose target it has copied',
    class extends Scavenger {
      protected override adjustWeakSlot(): void {}
    },
  ),
  minorFault(
    'minor-copies-pinned',
    'a minor collection copies a pinned object like any other',
    class extends Scavenger {
      protected override forwardPinnedToThemselves(): Map<Address, number> {
        return new Map();
      }
    },
  ),
];

/** The races are seeded in the model, where the schedule is part of the case. */
export const RACES: Readonly<Record<string, readonly [mistake: string, protocol: Protocol]>> = {
  'mark-without-cas': [
    'a mark word is read and then written, with no compare-and-swap',
    { ...PROTOCOL, swapSucceeds: () => true },
  ],
  'missing-barrier': [
    'a worker adjusts its overflow table before the others have forwarded their chunks',
    {
      ...PROTOCOL,
      barrierIsOpen: (worker, workers) => worker.barriersPassed === 1 || PROTOCOL.barrierIsOpen(worker, workers),
    },
  ],
  'fill-before-evacuation': ['a block is filled while objects are still in it', { ...PROTOCOL, mayFill: () => true }],
};

export const PARALLEL_FAULTS: readonly Fault[] = Object.entries(RACES).map(([name, [mistake, protocol]]) => {
  return { name, mistake, level: 'exact', checks: async () => [collectorCheck(scheduledSrc(name, protocol))] };
});
