import { EPHEMERON_WORDS, type Owner } from '../../../impl/compaction/extras.js';
import { Jonkers } from '../../../impl/compaction/jonkers.js';
import { NULL } from '../../../impl/compaction/layout.js';
import { Lisp2 } from '../../../impl/compaction/lisp2.js';
import { Src } from '../../../impl/compaction/src.js';
import type { Address } from '../../../spec/compaction/heap.js';
import type { Fault } from '../../engine/fault.js';
import type { CollectorSubject } from '../adapters/collector-subject.js';
import { THREADED_SRC } from '../adapters/parallel-subjects.js';
import { collectorCheck } from '../rules/collector-equals-model.js';
import { type CollectorFault, fault } from './collectors.js';

const exactFault = (...args: [name: string, mistake: string, Faulty: Parameters<typeof fault>[2]]): CollectorFault =>
  fault(...args, 'exact');

export const WEAK_COLLECTOR_FAULTS: readonly CollectorFault[] = [
  exactFault(
    'weak-field-not-adjusted',
    'a weak field whose target moves keeps the old address',
    class extends Lisp2 {
      protected override settle(slot: Address, isDoomed: boolean): void {
        if (isDoomed) super.settle(slot, isDoomed);
      }
    },
  ),
  exactFault(
    'weak-field-sees-finalized',
    'finalizers keep their objects before it is decided which weak fields are cleared',
    class extends Jonkers {
      protected override doomedSlots(owners: readonly Owner[]): Set<Address> {
        const doomed = [...super.doomedSlots(owners)];
        return new Set(doomed.filter((slot) => !this.extras.of(this.memory[slot]).finalizer));
      }
    },
  ),
  exactFault(
    'ephemerons-in-one-pass',
    'an ephemeron whose key is marked only through a later one is cleared',
    class extends Lisp2 {
      protected override markValues(owners: readonly Owner[], doomed: ReadonlySet<Address>): void {
        const { memory } = this;
        this.drainMarkStack();
        for (const { object, firstKey, end } of owners) {
          for (let slot = firstKey; slot < end; slot += EPHEMERON_WORDS) {
            const isKept = this.isLive(object) && this.isLive(memory[slot]) && !doomed.has(slot);
            if (isKept && memory[slot + 1] !== NULL) this.markObject(memory[slot + 1]);
            this.drainMarkStack();
          }
        }
      }
    },
  ),
  exactFault(
    'freed-before-finalizer',
    'an object is reclaimed by the collection that should keep it for its finalizer',
    class extends Lisp2 {
      protected override keepForFinalizer(): void {}
    },
  ),
  exactFault(
    'pinned-object-slides',
    'a pin keeps its object alive, but not in place',
    class extends Lisp2 {
      protected override isPinned(): boolean {
        return false;
      }
    },
  ),
  exactFault(
    'gap-not-filled',
    'the gap below a pinned object gets no filler',
    class extends Lisp2 {
      protected override fillGaps(): void {}
    },
  ),
  exactFault(
    'weak-slots-always-overflow',
    "a weak slot goes to the overflow table even if its target's header is free",
    class extends Src {
      protected override settle(slot: Address, isDoomed: boolean): void {
        if (isDoomed) super.settle(slot, isDoomed);
        else {
          this.addOverflowEntry(slot, this.memory[slot]);
          this.weakSlots.push(slot);
        }
      }
    },
  ),
];

const SILENT_HANDOVER: CollectorSubject = {
  ...THREADED_SRC,
  name: 'silent-handover',
  async open(...heapAndSettings) {
    const session = await THREADED_SRC.open(...heapAndSettings);
    return {
      async collect(observe) {
        const { overflow, ...rest } = await session.collect(observe);
        return { ...rest, overflow: overflow && { ...overflow, ranSerially: false } };
      },
    };
  },
};

export const WEAK_FAULTS: readonly Fault[] = [
  ...WEAK_COLLECTOR_FAULTS,
  {
    name: SILENT_HANDOVER.name,
    mistake: 'parallel SRC hands a heap to the serial code and does not say so',
    level: 'exact',
    checks: async () => [collectorCheck(SILENT_HANDOVER)],
  },
];
