import type { Fault } from '../../engine/fault.js';
import { fault } from './hosts.js';
import { Cheney, Threading } from './moving.js';
import { FIELDS, MARKED, START, WEAK } from './toy-heap.js';

/** Faults in sliding and copying. */
export const MOVING_FAULTS: readonly Fault[] = [
  fault(
    'self-pointer-not-threaded',
    'a field that refers to its own object is not threaded',
    class extends Threading {
      protected override threadFields(object: number): void {
        for (let slot = object + FIELDS; slot < this.dataOf(object); slot++)
          if (this.memory[slot] !== object) this.thread(slot);
      }
    },
  ),
  fault(
    'size-from-threaded-header',
    "an object's size is read after its own fields are threaded",
    class extends Threading {
      protected override after(block: number, size: number): number {
        return block + (this.memory[block] & 1 ? size : this.sizeOf(block));
      }
    },
  ),
  fault(
    'copy-cannot-overlap',
    'an object slides down from its last word to its first',
    class extends Threading {
      protected override move(from: number, to: number, size: number): void {
        for (let word = size - 1; word >= 0; word--) this.memory[to + word] = this.memory[from + word];
      }
    },
  ),
  fault(
    'last-object-outside-heap',
    'the smallest object, at the very end, is taken to be outside the heap',
    class extends Threading {
      protected override isInHeap(object: number): boolean {
        return object >= START && object + FIELDS + 1 < this.top;
      }
    },
  ),
  fault(
    'data-taken-for-pointer',
    'a data word that is the address of a live object is threaded',
    class extends Threading {
      protected override threadFields(object: number): void {
        const end = object + this.sizeOf(object);
        super.threadFields(object);
        for (let slot = this.dataOf(object) + 1; slot < end; slot++)
          if (this.objects.includes(this.memory[slot]) && this.has(this.memory[slot], MARKED)) this.thread(slot);
      }
    },
  ),
  fault(
    'walk-past-full-heap',
    'the walk of a heap that is exactly full goes on past its end',
    class extends Threading {
      protected override isInUse(block: number): boolean {
        return block < this.top || block === this.end;
      }
    },
  ),
  fault(
    'weak-entry-not-updated',
    "a weak reference's target is not updated when it moves",
    class extends Threading {
      protected override threadFields(object: number): void {
        if (!this.has(object, WEAK)) super.threadFields(object);
      }
    },
  ),
  fault(
    'pin-ignored',
    'a pinned object slides like any other',
    class extends Threading {
      protected override stays(): boolean {
        return false;
      }
    },
  ),
  fault(
    'hash-is-the-address',
    "the hash is the object's address",
    class extends Cheney {
      override hash(root: number): number {
        return this.memory[root];
      }
    },
  ),
  fault(
    'root-forwarded-twice',
    'a root is registered twice, and its copy is copied again',
    class extends Cheney {
      protected override visitRoots(): void {
        super.visitRoots();
        const object = this.memory[0];
        if (object !== 0 && !this.isLarge(object)) this.memory[0] = this.copyOf(object, this.sizeOf(object));
      }
    },
  ),
  fault(
    'large-objects-not-updated',
    'references out of an object that does not move are followed, and not updated',
    class extends Cheney {
      protected override scan(object: number): void {
        const before = this.memory.slice(object, this.dataOf(object));
        super.scan(object);
        if (this.isLarge(object)) this.memory.set(before, object);
      }
    },
  ),
  fault(
    'room-for-half-a-copy',
    'the check for room in to-space uses half the size',
    class extends Cheney {
      protected override placeForCopy(size: number): number {
        return this.bump(size, this.hasRoom(size >> 1));
      }
    },
  ),
];
