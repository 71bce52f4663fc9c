import type { Address, OverflowReport } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import type { Phases } from './collector.js';
import { CLASS_WORD, holdsPointer, INSTANCE_SIZE, isMarked, MARKED, payloadOf, pointerWord } from './layout.js';
import { Lisp2 } from './lisp2.js';

/** The Single-Referent Collector, sections 3.1 to 3.5. It is a Lisp2 in that it can go on as one. */
export class Src extends Lisp2 {
  /** Pairs of a slot and its target, so that a slot whose target stays is not even read again. */
  protected readonly overflow = new IntStack();
  protected fellBack = false;

  /** The overflow table as the last collection's marking left it. */
  overflowReport(): OverflowReport {
    return { entries: this.overflow.length / 2, fellBack: this.fellBack };
  }

  protected override phases(): Phases {
    return { mark: () => this.mark(), forward: () => this.forwardAndAdjust(), move: () => this.move() };
  }

  /** Table I. */
  protected override mark(): void {
    this.overflow.length = 0;
    this.fellBack = false;
    super.mark();
  }

  protected override visitRoot(slot: Address, target: Address): void {
    if (this.settings.rootPolicy === 'thread') this.visit(slot, target);
    else {
      this.markObject(target);
      this.addOverflowEntry(slot, target);
    }
  }

  protected override visit(slot: Address, target: Address): void {
    const word = this.memory[target];
    if (holdsPointer(word)) this.addOverflowEntry(slot, target);
    else {
      if (!isMarked(word)) this.stack.push(target);
      if (word > MARKED) this.saveHeader(target, word & ~MARKED);
      this.memory[target] = pointerWord(slot);
    }
  }

  protected addOverflowEntry(slot: Address, target: Address): void {
    if (this.overflow.length < 2 * this.settings.overflowBound) this.overflow.pushPair(slot, target);
    else this.fellBack = true;
  }

  /** Table II, or after a fallback Lisp2's second and third phases. */
  protected forwardAndAdjust(): void {
    const savedByMarking = this.savedHeaders.length;
    this.forward();
    if (this.fellBack) this.adjust();
    else this.adjustOverflowEntries();
    this.forwardSavedHeaders(savedByMarking);
  }

  protected override assign(object: Address, destination: Address): number {
    const { memory } = this;
    const word = memory[object];
    const itsClass = memory[object + CLASS_WORD];
    if (!holdsPointer(word)) super.assign(object, destination);
    else if (destination === object) memory[object] = 0;
    else {
      memory[object] = pointerWord(destination);
      if (!this.fellBack) memory[payloadOf(word)] = destination;
    }
    if (this.classMoves(itsClass) && !this.fellBack) memory[object + CLASS_WORD] = this.destinationOf(itsClass);
    return memory[itsClass + INSTANCE_SIZE];
  }

  protected adjustOverflowEntries(): void {
    const { items, length } = this.overflow;
    for (let index = 0; index < length; index += 2) this.adjustOverflowEntry(items[index], items[index + 1]);
  }

  protected adjustOverflowEntry(slot: Address, target: Address): void {
    const destination = this.destinationOf(target);
    if (destination !== target) this.memory[slot] = destination;
  }

  /** Marking saved each header under its object's old address. */
  protected forwardSavedHeaders(length: number): void {
    const { items } = this.savedHeaders;
    for (let index = 0; index < length; index += 2) items[index] = this.destinationOf(items[index]);
  }
}

/** Table II as printed: lines 11 to 15 rewrite every overflow entry, moved or not. */
export class SrcAsPrinted extends Src {
  protected override adjustOverflowEntry(slot: Address): void {
    this.adjustSlot(slot);
  }
}
