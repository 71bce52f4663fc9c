import { Compressor } from '../../../impl/compaction/compressor.js';
import type { FlatHeap, FlatSpace } from '../../../impl/compaction/flat-heap.js';
import { Jonkers } from '../../../impl/compaction/jonkers.js';
import {
  CLASS_WORD,
  extentOf,
  holdsPointer,
  isFiller,
  isMarked,
  LOCK_BIT,
  MARKED,
  NULL,
  payloadOf,
  referenceCountOf,
  sizeOf,
} from '../../../impl/compaction/layout.js';
import { Lisp2 } from '../../../impl/compaction/lisp2.js';
import { Src, SrcAsPrinted } from '../../../impl/compaction/src.js';
import { type Address, type CollectorSettings, HEADER_WORDS } from '../../../spec/compaction/heap.js';
import { times } from '../../engine/arbitrary.js';
import type { Check } from '../../engine/check.js';
import type { Fault } from '../../engine/fault.js';
import { type CollectorSubject, flatCollector, type MakeCollector } from '../adapters/collector-subject.js';
import { flatCompactor } from '../adapters/flat-compactor.js';
import { collectorCheck } from '../rules/collector-equals-model.js';
import { compactorChecks } from '../rules/compactor-contract.js';
import { SrcClassesLast } from '../rules/refuted-claims.js';

type Variant = new (heap: FlatHeap, settings: CollectorSettings) => ReturnType<MakeCollector>;

/** For `explore`, the fault as a collector on the model's layout too. */
export type CollectorFault = Fault & { readonly collector: CollectorSubject };

export function fault(
  name: string,
  mistake: string,
  Faulty: Variant,
  level: Fault['level'] = 'contract',
): CollectorFault {
  const make: MakeCollector = (heap, settings) => new Faulty(heap, settings);
  const algorithm = Faulty.prototype instanceof Src ? 'src' : 'lisp2';
  const collector = flatCollector(name, algorithm, make);
  const checks = async (): Promise<Check[]> => [
    ...(level === 'contract' ? compactorChecks(flatCompactor(name, make)) : []),
    collectorCheck(collector),
  ];
  return { name, mistake, level, collector, checks };
}

/** About what the stack of a small device holds. */
const MOST_FRAMES = 100;

export const COMPACTION_FAULTS: readonly CollectorFault[] = [
  fault(
    'self-pointer-not-threaded',
    'Jonkers does not thread a pointer to the object itself',
    class extends Jonkers {
      protected override thread(slot: Address): void {
        const target = this.memory[slot];
        if (!(target >= 0 && slot > target && slot < target + sizeOf(this.memory, target))) super.thread(slot);
      }
    },
  ),
  fault(
    'size-from-threaded-header',
    'Jonkers takes a size from a header that threading has overwritten',
    class extends Jonkers {
      protected override assign(object: Address, destination: Address): number {
        const sizeWords = super.assign(object, destination);
        return holdsPointer(this.memory[object]) ? payloadOf(this.memory[object]) : sizeWords;
      }
    },
  ),
  fault(
    'slide-cannot-overlap',
    'the copy runs from the last word down',
    class extends Lisp2 {
      protected override slide(start: Address, end: Address, distance: number): void {
        for (let word = end - 1; word >= start; word--) this.memory[word - distance] = this.memory[word];
      }
    },
  ),
  fault(
    'empty-last-object',
    'an object whose fields would start at the top is taken for outside the heap',
    class extends Lisp2 {
      protected override markObject(object: Address): void {
        if (object + HEADER_WORDS < this.heap.spaces[0].top) super.markObject(object);
      }
    },
  ),
  fault(
    'data-taken-for-pointer',
    'a data word that lies in the heap is adjusted',
    class extends Lisp2 {
      protected override adjustObject(object: Address): number {
        const dataEnd = object + sizeOf(this.memory, object) - referenceCountOf(this.memory, object);
        for (let word = object + HEADER_WORDS; word < dataEnd; word++)
          if (this.memory[word] >>> 0 < this.heap.heapEnd) this.adjustSlot(word);
        return super.adjustObject(object);
      }
    },
  ),
  fault(
    'walk-past-full-heap',
    'a sentinel that ends the walk is put at the top, also of a heap that is exactly full',
    class extends Lisp2 {
      protected override endOfDeadRun(start: Address, top: Address): Address {
        this.memory[top] = MARKED;
        return super.endOfDeadRun(start, top);
      }
    },
  ),
  fault(
    'root-forwarded-twice',
    'a root that is registered twice is adjusted twice',
    class extends Compressor {
      constructor(heap: FlatHeap, settings: CollectorSettings) {
        super(heap, settings);
        heap.registerRoot = (index) => heap.rootSlots.push(heap.heapEnd + index);
      }
    },
  ),
  fault(
    'hash-follows-address',
    'the header of an object that moves is not saved, so it gets a new hash',
    class extends Lisp2 {
      protected override saveHeader(): void {}
    },
  ),
  fault(
    'marking-recurses',
    `marking recurses, on a stack of ${MOST_FRAMES} frames`,
    class extends Lisp2 {
      private depth = 0;
      protected override markObject(object: Address): void {
        const { memory } = this;
        if (isMarked(memory[object])) return;
        super.markObject(object);
        if (++this.depth > MOST_FRAMES) throw new RangeError('stack overflow');
        const end = object + sizeOf(memory, object);
        for (const slot of times(referenceCountOf(memory, object), (index) => end - 1 - index))
          if (memory[slot] !== NULL) this.markObject(memory[slot]);
        this.depth--;
      }
    },
  ),
  fault(
    'last-field-not-marked',
    "marking skips an object's last reference",
    class extends Lisp2 {
      private lastSlot = 0;
      protected override scan(object: Address): void {
        this.lastSlot = object + sizeOf(this.memory, object) - 1;
        super.scan(object);
      }
      protected override visit(slot: Address, target: Address): void {
        if (slot !== this.lastSlot) super.visit(slot, target);
      }
    },
  ),
  fault(
    'marks-stay-in-prefix',
    'objects that do not move keep their mark',
    class extends Lisp2 {
      protected override assign(object: Address, destination: Address): number {
        return destination === object ? sizeOf(this.memory, object) : super.assign(object, destination);
      }
    },
  ),
  fault(
    'allowance-one-too-large',
    'the dense prefix may waste one word more than its allowance',
    class extends Lisp2 {
      protected override allowanceWords(space: FlatSpace): number {
        return super.allowanceWords(space) + 1;
      }
    },
  ),
  fault(
    'top-not-lowered',
    'the top stays where it was, so nothing is reclaimed',
    class extends Lisp2 {
      protected override move(): void {
        super.move();
        this.newTops[0] = this.heap.spaces[0].top;
      }
    },
  ),
  fault(
    'filler-scanned-as-live',
    'marking follows the stale pointers in a filler',
    class extends Lisp2 {
      protected override mark(): void {
        const { memory } = this;
        for (let address = 0; address < this.heap.spaces[0].top; address += extentOf(memory, address))
          if (isFiller(memory[address])) this.stack.push(address);
        super.mark();
      }
    },
  ),
  fault(
    'bitmap-block-boundary',
    'a dead run that crosses a block of the bitmap is cut off there',
    class extends Compressor {
      protected override setBits(start: Address, end: Address): void {
        super.setBits(start, Math.min(end, (start | 31) + 1));
      }
    },
  ),
  fault(
    'overflow-table-skipped',
    'the overflow table is never adjusted',
    class extends Src {
      protected override adjustOverflowEntries(): void {}
    },
  ),
  fault('overflow-rewritten', 'every overflow entry is rewritten, as Table II prints it', SrcAsPrinted),
  fault(
    'header-restored-at-old-address',
    'a saved header goes back to where its object was',
    class extends Src {
      protected override forwardSavedHeaders(): void {}
    },
  ),
  fault(
    'fallback-leaves-threaded-header',
    'after a fallback, an object that stays keeps its referent in its header',
    class extends Src {
      protected override assign(object: Address, destination: Address): number {
        const isForgotten = this.fellBack && destination === object && holdsPointer(this.memory[object]);
        return isForgotten ? sizeOf(this.memory, object) : super.assign(object, destination);
      }
    },
  ),
  fault(
    'large-space-not-adjusted',
    'pointers out of the non-moving space are not updated',
    class extends Lisp2 {
      protected override adjustRange(start: Address, top: Address): void {
        if (!this.heap.spaces.some((space) => space.role === 'large' && space.start === start && space.top === top))
          super.adjustRange(start, top);
      }
    },
    'exact',
  ),
  fault(
    'classes-forwarded-last',
    'class words are adjusted before their classes are forwarded',
    SrcClassesLast,
    'exact',
  ),
  fault(
    'class-words-always-written',
    'class words are rewritten even if no class moves',
    class extends Src {
      protected override classMoves(itsClass: Address): boolean {
        return itsClass < this.heap.heapEnd;
      }
    },
    'exact',
  ),
  fault(
    'class-not-marked',
    'a class that only its instances refer to is collected',
    class extends Lisp2 {
      private scanning = -1;
      protected override scan(object: Address): void {
        this.scanning = this.memory[object + CLASS_WORD];
        super.scan(object);
      }
      protected override markObject(object: Address): void {
        if (object !== this.scanning || isMarked(this.memory[object])) super.markObject(object);
        this.scanning = -1;
      }
    },
    'exact',
  ),
  fault(
    'lock-lost',
    'a saved header loses its lock',
    class extends Lisp2 {
      protected override saveHeader(address: Address, header: number): void {
        super.saveHeader(address, header & ~LOCK_BIT);
      }
    },
    'exact',
  ),
  fault(
    'overflow-passes-bound',
    'the entry that causes the fallback is still added',
    class extends Src {
      protected override addOverflowEntry(slot: Address, target: Address): void {
        if (this.overflow.length === 2 * this.settings.overflowBound) this.overflow.pushPair(slot, target);
        super.addOverflowEntry(slot, target);
      }
    },
    'exact',
  ),
];
