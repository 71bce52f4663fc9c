import type { Fault } from '../../engine/fault.js';
import { fault, WATCHERS } from './hosts.js';
import { MarkSweep } from './mark-sweep.js';
import { EPHEMERON, FIELDS, MARKED, ROOTS, WEAK } from './toy-heap.js';

/** Faults in marking, sweeping and allocating. */
export const TRACING_FAULTS: readonly Fault[] = [
  fault(
    'marking-recurses',
    'marking recurses, on a stack of 3,000 frames',
    class extends MarkSweep {
      private depth = 0;
      protected override keep(object: number): number {
        if (this.has(object, MARKED)) return object;
        if (++this.depth > 3000) throw new Error('stack overflow');
        this.flag(object, MARKED, true);
        this.scan(object);
        this.depth -= 1;
        return object;
      }
    },
    { heapWords: 1 << 16 },
  ),
  fault(
    'marker-reads-past-the-heap',
    'the marker looks at the block after each object, also after the last',
    class extends MarkSweep {
      protected override scan(object: number): void {
        this.sizeOf(object + this.sizeOf(object));
        super.scan(object);
      }
    },
  ),
  fault(
    'collector-entered-again',
    'a collection takes a block for its own use in the way that may collect',
    class extends MarkSweep {
      override collect(): void {
        this.reserve(FIELDS);
        super.collect();
      }
    },
  ),
  fault(
    'dead-neighbour-not-finalized',
    'the sweep joins a dead object to the one before it without finalizing it',
    class extends MarkSweep {
      private freedUpTo = 0;
      protected override finalize(object: number): void {
        if (object !== this.freedUpTo) super.finalize(object);
        this.freedUpTo = object + this.sizeOf(object);
      }
    },
  ),
  fault(
    'finalized-again-when-freed',
    'finalizers run after marking, and again in the sweep',
    class extends MarkSweep {
      protected override trace(): void {
        super.trace();
        for (const object of this.objects) if (this.survivor(object) === 0) this.finalize(object);
      }
    },
  ),
  fault(
    'ephemerons-before-overflow',
    'ephemerons are settled before an overflow of the mark stack is made good',
    class extends MarkSweep {
      protected override trace(): void {
        this.visitRoots();
        do this.emptyStack();
        while (this.keepValues());
        this.drain();
        for (const holder of this.holders) this.settleWeak(holder);
        this.holders.clear();
      }
    },
  ),
  fault(
    'ephemerons-in-one-pass',
    'values are marked once, though one may be the key of another ephemeron',
    class extends MarkSweep {
      protected override settleEphemerons(): void {
        this.keepValues();
        this.drain();
      }
    },
  ),
  fault(
    'value-keeps-its-key',
    "an ephemeron's value is marked whether or not its key lives",
    class extends MarkSweep {
      protected override scan(object: number): void {
        if (this.has(object, EPHEMERON)) this.visit(object + FIELDS);
        super.scan(object);
      }
    },
    { without: ['setFinalizer'] },
  ),
  fault(
    'weak-reference-is-strong',
    "a weak reference's target is marked",
    class extends MarkSweep {
      protected override scan(object: number): void {
        if (this.has(object, WEAK)) this.visit(object + FIELDS);
        super.scan(object);
      }
    },
  ),
  fault(
    'root-cleared-before-refusal',
    'the root is cleared before it is known that there is room',
    class extends MarkSweep {
      override allocate(root: number, id: number, references: number, words: number): boolean {
        this.setRoot(root, 0);
        return super.allocate(root, id, references, words);
      }
    },
  ),
  fault(
    'last-word-not-cleared',
    'the last word of a new object keeps what was there',
    class extends MarkSweep {
      protected override clear(from: number, to: number): void {
        super.clear(from, to - 1);
      }
    },
  ),
  fault(
    'last-root-not-scanned',
    'the loop over the roots stops one short',
    class extends MarkSweep {
      protected override visitRoots(): void {
        for (let root = 0; root < ROOTS - 1; root++) this.visit(root);
      }
    },
  ),
  fault(
    'large-objects-never-swept',
    'an object of more than 32 words is never freed',
    class extends MarkSweep {
      protected override free(object: number): void {
        if (this.sizeOf(object) > 32) this.objects.push(object);
        else super.free(object);
      }
    },
    { shows: ['usedBytes'], heapWords: 1 << 16, without: WATCHERS },
  ),
  fault(
    'never-collects',
    'a collection does nothing, and only refusals show it',
    class extends MarkSweep {
      override collect(): void {}
    },
    { without: WATCHERS },
  ),
  fault(
    'most-garbage-is-kept',
    'it declares that it reclaims most garbage, and reclaims one object in four',
    class extends MarkSweep {
      protected override free(object: number): void {
        if (this.memory[this.dataOf(object)] % 4 === 0) super.free(object);
      }
    },
    { shows: ['frees'], reclaims: 'most', without: WATCHERS, heapWords: 1 << 16 },
  ),
];
