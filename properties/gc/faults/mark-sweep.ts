import type { GcHooks } from '../subject.js';
import { FIELDS, headerOf, MARKED, OLD, SPARE, START, SURVIVED, ToyHeap } from './toy-heap.js';

const MARK_STACK = 16;

/** Marks with a small stack. When that overflows, it scans every marked object again. */
export abstract class Marking extends ToyHeap {
  protected readonly gray: number[] = [];
  protected hasOverflowed = false;

  protected keep(object: number): number {
    if (this.survivor(object) !== 0) return object;
    this.flag(object, MARKED, true);
    if (this.gray.length < MARK_STACK) this.gray.push(object);
    else this.hasOverflowed = true;
    return object;
  }

  protected survivor(object: number): number {
    return this.has(object, MARKED) ? object : 0;
  }

  protected drain(): void {
    this.emptyStack();
    while (this.hasOverflowed) {
      this.hasOverflowed = false;
      for (const object of this.objects) {
        if (this.has(object, MARKED)) this.scan(object);
        this.emptyStack();
      }
    }
  }

  protected emptyStack(): void {
    while (this.gray.length > 0) this.scan(this.gray.pop() as number);
  }

  protected isFree(block: number): boolean {
    return (this.memory[block] & 3) === 3;
  }
}

/** Next fit, which joins free blocks as it meets them. */
export class MarkSweep extends Marking {
  private cursor = START;

  constructor(hooks: GcHooks, end: number) {
    super(hooks, end);
    this.memory[START] = headerOf(end - START, true);
  }

  collect(): void {
    this.trace();
    for (const object of this.objects.splice(0)) this.sweep(object);
    this.cursor = START;
  }

  protected sweep(object: number): void {
    if (this.survivor(object) === 0) this.free(object);
    else {
      this.flag(object, MARKED, false);
      this.objects.push(object);
    }
  }

  protected free(object: number): void {
    this.bury(object);
    this.memory[object] = headerOf(this.sizeOf(object), true);
    this.cursor = Math.min(this.cursor, object);
  }

  protected take(size: number): number {
    const { memory, end } = this;
    for (let block = this.cursor; block < end; block += this.sizeOf(block)) {
      if (!this.isFree(block)) continue;
      let room = this.sizeOf(block);
      while (block + room < end && this.isFree(block + room)) room += this.sizeOf(block + room);
      memory[block] = headerOf(room, true);
      this.cursor = block;
      if (room < size) continue;
      if (room > size) memory[block + size] = headerOf(room - size, true);
      return block;
    }
    return 0;
  }
}

/** Marks and sweeps in slices. Each barrier has a subclass. */
abstract class TriColour extends MarkSweep {
  protected isMarking = false;
  protected unswept: number[] = [];

  step(work: number): void {
    for (let left = work; left > 0; left--) {
      if (this.unswept.length > 0) this.sweep(this.unswept.pop() as number);
      else if (!this.isMarking && left < work) return;
      else if (!this.isMarking) this.startMarking();
      else if (this.gray.length > 0) this.scan(this.gray.pop() as number);
      else this.finishMarking();
    }
  }

  override collect(): void {
    if (this.isMarking) this.finishMarking();
    for (const object of this.unswept.splice(0)) this.sweep(object);
    super.collect();
  }

  override usedBlocks(): number {
    return this.objects.length + this.unswept.length;
  }

  protected shade(object: number): void {
    if (this.isMarking && object !== 0) this.keep(object);
  }

  protected startMarking(): void {
    this.visitRoots();
    this.isMarking = true;
  }

  protected finishMarking(): void {
    this.trace();
    this.isMarking = false;
    this.unswept = this.objects.splice(0);
  }
}

/** Dijkstra's barrier: what is stored is shaded, and the roots are scanned again at the end. */
export class InsertionBarrier extends TriColour {
  protected override setField(holder: number, slot: number, object: number): void {
    this.barrier(holder, object);
    super.setField(holder, slot, object);
  }

  protected barrier(_holder: number, object: number): void {
    this.shade(object);
  }
}

/** Yuasa's barrier keeps the snapshot at the beginning: it shades what is overwritten, new, or read weakly. */
export class DeletionBarrier extends TriColour {
  override deref(to: number, root: number): void {
    super.deref(to, root);
    this.shade(this.memory[to]);
  }

  protected override setField(holder: number, slot: number, object: number): void {
    this.barrier(this.memory[slot], object);
    super.setField(holder, slot, object);
  }

  protected barrier(overwritten: number, _object: number): void {
    this.shade(overwritten);
  }

  protected override adopt(object: number): void {
    super.adopt(object);
    this.shade(object);
  }

  protected override visitRoots(): void {
    if (!this.isMarking) super.visitRoots();
  }
}

/** Two generations in one space. An object is old once it has survived twice. */
export class Generational extends MarkSweep {
  protected readonly remembered = new Set<number>();
  protected isMinor = false;

  minor(): void {
    this.isMinor = true;
    super.collect();
    this.isMinor = false;
    for (const holder of this.remembered) {
      const fields = this.memory.subarray(holder + FIELDS, this.dataOf(holder));
      if (fields.every((object) => object === 0 || this.has(object, OLD))) this.remembered.delete(holder);
    }
  }

  protected override setField(holder: number, slot: number, object: number): void {
    if (object !== 0 && !this.has(object, OLD) && this.has(holder, OLD)) this.remembered.add(holder);
    super.setField(holder, slot, object);
  }

  protected override survivor(object: number): number {
    return this.isMinor && this.has(object, OLD) ? object : super.survivor(object);
  }

  protected override visitRoots(): void {
    super.visitRoots();
    if (this.isMinor) for (const holder of this.remembered) this.scan(holder);
  }

  protected override sweep(object: number): void {
    if (this.survivor(object) === 0) this.remembered.delete(object);
    else if (!this.has(object, SURVIVED)) this.flag(object, SURVIVED, true);
    else if (!this.has(object, OLD)) this.promote(object);
    super.sweep(object);
  }

  /** What it refers to may stay young. */
  protected promote(object: number): void {
    this.flag(object, OLD, true);
    this.remembered.add(object);
  }
}

/** Reference counting, which never traces. The count is in the spare word. */
export class Counting extends MarkSweep {
  private count = 0;

  override collect(): void {}

  override usedBlocks(): number {
    return this.count;
  }

  protected override adopt(): void {
    this.count += 1;
  }

  protected override setRoot(root: number, object: number): void {
    this.assign(root, object);
  }

  protected override setField(_holder: number, slot: number, object: number): void {
    this.assign(slot, object);
  }

  protected assign(slot: number, object: number): void {
    const overwritten = this.memory[slot];
    this.retain(object);
    this.memory[slot] = object;
    this.release(overwritten);
  }

  protected retain(object: number): void {
    if (object !== 0) this.memory[object + SPARE] += 1;
  }

  protected release(first: number): void {
    const pending = [first];
    for (const object of pending) {
      if (object === 0 || --this.memory[object + SPARE] !== 0) continue;
      pending.push(...this.referentsOf(object));
      this.free(object);
      this.count -= 1;
    }
  }

  protected referentsOf(object: number): Int32Array {
    return this.memory.subarray(object + FIELDS, this.dataOf(object));
  }
}
