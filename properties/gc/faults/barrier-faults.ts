import type { Fault } from '../../engine/fault.js';
import { fault, WATCHERS } from './hosts.js';
import { Counting, DeletionBarrier, Generational, InsertionBarrier } from './mark-sweep.js';
import { FIELDS, FINALIZER, MARKED, OLD, SPARE, WEAK } from './toy-heap.js';

/** Faults in what incremental, generational and counting collectors do while the program runs. */
export const BARRIER_FAULTS: readonly Fault[] = [
  fault(
    'no-insertion-barrier',
    'a store during marking shades nothing',
    class extends InsertionBarrier {
      protected override barrier(): void {}
    },
  ),
  fault(
    'roots-not-scanned-again',
    'marking ends without a second look at the roots',
    class extends InsertionBarrier {
      protected override visitRoots(): void {
        if (!this.isMarking) super.visitRoots();
      }
    },
    { shows: ['frees'] },
  ),
  fault(
    'finalizer-set-during-sweep',
    'an object that gets a finalizer leaves the list of the sweep with its mark on',
    class extends InsertionBarrier {
      override setFinalizer(root: number): void {
        const index = this.unswept.indexOf(this.memory[root]);
        if (index >= 0) this.objects.push(...this.unswept.splice(index, 1));
        super.setFinalizer(root);
      }
    },
  ),
  fault(
    'deletion-barrier-skips-moves',
    'what is overwritten is shaded only if null takes its place',
    class extends DeletionBarrier {
      protected override barrier(overwritten: number, object: number): void {
        if (object === 0) this.shade(overwritten);
      }
    },
  ),
  fault(
    'no-deletion-barrier',
    'what is overwritten during marking is not shaded',
    class extends DeletionBarrier {
      protected override barrier(): void {}
    },
  ),
  fault(
    'no-weak-read-barrier',
    'a weak read during marking does not shade its target',
    class extends DeletionBarrier {
      override deref(to: number, root: number): void {
        this.load(to, root, 0);
      }
    },
  ),
  fault(
    'old-holder-not-remembered',
    'a store into an old object is not remembered',
    class extends Generational {
      protected override setField(_holder: number, slot: number, object: number): void {
        this.memory[slot] = object;
      }
    },
  ),
  fault(
    'promoted-holder-not-remembered',
    'an object is promoted while what it refers to stays young',
    class extends Generational {
      protected override promote(object: number): void {
        this.flag(object, OLD, true);
      }
    },
  ),
  fault(
    'remembered-set-keeps-garbage',
    'a full collection takes the remembered set for roots',
    class extends Generational {
      protected override visitRoots(): void {
        super.visitRoots();
        for (const holder of this.remembered) this.keep(holder);
      }
    },
    { shows: ['usedBlocks'], without: WATCHERS },
  ),
  fault(
    'minor-clears-old-targets',
    'a young collection clears a weak reference whose target is old, and so not marked',
    class extends Generational {
      protected override settleWeak(holder: number): void {
        if (this.has(this.memory[holder + FIELDS], MARKED) || !this.has(holder, WEAK)) super.settleWeak(holder);
        else this.memory[holder + FIELDS] = 0;
      }
    },
  ),
  fault(
    'minor-finalizes-old-objects',
    'a young collection finalizes an object that is old, and so not marked',
    class extends Generational {
      protected override sweep(object: number): void {
        if (this.isMinor && this.has(object, OLD)) {
          this.finalize(object);
          this.flag(object, FINALIZER, false);
        }
        super.sweep(object);
      }
    },
  ),
  fault(
    'released-before-retained',
    'the old referent is released before the new one is retained',
    class extends Counting {
      protected override assign(slot: number, object: number): void {
        this.release(this.memory[slot]);
        this.retain(object);
        this.memory[slot] = object;
      }
    },
  ),
  fault(
    'last-field-not-released',
    "a dead object's last reference is not released",
    class extends Counting {
      protected override referentsOf(object: number): Int32Array {
        return super.referentsOf(object).subarray(0, -1);
      }
    },
    { shows: ['usedBlocks'], without: ['setFinalizer'] },
  ),
  fault(
    'count-of-eight-bits',
    'a count wraps around at 256',
    class extends Counting {
      protected override retain(object: number): void {
        super.retain(object);
        if (object !== 0) this.memory[object + SPARE] &= 255;
      }
    },
    { heapWords: 1 << 16 },
  ),
];
