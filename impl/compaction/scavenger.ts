import type { Address } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import { EPHEMERON_WORDS, type Owner, weakSlotsOf } from './extras.js';
import type { FlatHeap, FlatSpace } from './flat-heap.js';
import {
  AGE_MASK,
  AGE_SHIFT,
  extentOf,
  fillerWord,
  holdsPointer,
  isFiller,
  NULL,
  payloadOf,
  pointerWord,
  referenceCountOf,
  sizeOf,
} from './layout.js';

/** The copying minor collection of section 4.1, with the remembered set that the write barrier fills. */
export class Scavenger {
  private readonly old: FlatSpace;
  private readonly young: readonly FlatSpace[];
  /** The young spaces come last, so one comparison tells a young address from an old one or null. */
  protected readonly youngStart: Address;
  /** One bit for each word outside the young generation: may this slot point into it? */
  private readonly remembered: Int32Array;
  private readonly copied = new IntStack();
  private scanned = 0;
  private toSpace: FlatSpace | undefined;

  constructor(
    protected readonly heap: FlatHeap,
    private readonly tenuringAge: number,
  ) {
    this.old = heap.space('old') as FlatSpace;
    this.young = heap.spaces.filter(({ role }) => role === 'eden' || role.startsWith('survivor'));
    this.youngStart = this.young[0]?.start ?? heap.heapEnd;
    this.remembered = new Int32Array(this.young.length > 0 ? (this.youngStart >> 5) + 1 : 0);
  }

  /** The write barrier: `slot` was just given `target`. */
  remember(slot: Address, target: Address): void {
    if (target >= this.youngStart && slot < this.youngStart) this.remembered[slot >> 5] |= 1 << (slot & 31);
  }

  /** A full collection moves the slots, so the set is made again. */
  rememberAll(): void {
    if (this.young.length === 0) return;
    const { memory, spaces } = this.heap;
    this.remembered.fill(0);
    for (const { start, top } of spaces.slice(0, -this.young.length)) {
      for (let address = start; address < top; address += extentOf(memory, address)) {
        if (isFiller(memory[address])) continue;
        const end = address + sizeOf(memory, address);
        for (let slot = end - referenceCountOf(memory, address); slot < end; slot++) this.remember(slot, memory[slot]);
      }
    }
  }

  /** Returns false, and does nothing, if the old space could not take every young word. */
  collect(): boolean {
    const youngWords = this.young.reduce((sum, space) => sum + space.top - space.start, 0);
    if (this.young.length === 0 || youngWords > this.old.end - this.old.top) return false;
    // A pinned object may keep both survivor spaces in use. Then every survivor is promoted.
    this.toSpace = this.young.find((space) => space.role !== 'eden' && space.top === space.start);
    this.copied.length = 0;
    this.scanned = 0;
    const special = this.heap.extras.objects();
    const pinnedHeaders = this.forwardPinnedToThemselves(special);
    const { items, length } = this.heap.rootSlots;
    for (let index = 0; index < length; index++) this.evacuate(items[index]);
    this.evacuateRemembered();
    this.scanCopies();
    if (special.length > 0) this.settleExtras(special);
    for (const space of this.young) if (space !== this.toSpace) space.top = space.start;
    for (const [object, header] of pinnedHeaders) this.keepInPlace(object, header);
    return true;
  }

  /** Returns their headers. */
  protected forwardPinnedToThemselves(objects: readonly Address[]): Map<Address, number> {
    const { memory, extras } = this.heap;
    const headers = new Map<Address, number>();
    for (const object of objects) {
      if (object < this.youngStart || !extras.of(object).pinned) continue;
      headers.set(object, memory[object]);
      memory[object] = pointerWord(object);
      this.copied.push(object);
    }
    return headers;
  }

  private keepInPlace(object: Address, header: number): void {
    const { memory } = this.heap;
    const space = this.young.find(({ end }) => object < end) as FlatSpace;
    if (space.top < object) memory[space.top] = fillerWord(object - space.top);
    memory[object] = header;
    space.top = object + sizeOf(memory, object);
  }

  /** Where an object is now, or NULL if it is young and nothing has reached it yet. */
  private placeOf(object: Address): Address {
    if (object < this.youngStart) return object;
    const word = this.heap.memory[object];
    return holdsPointer(word) ? payloadOf(word) : NULL;
  }

  /** The table lists every weak field, old or young, so they need no barrier. */
  private settleExtras(objects: readonly Address[]): void {
    const { memory, extras } = this.heap;
    const owners = objects.map((object) => weakSlotsOf(memory, object, extras.of(object)));
    this.evacuateValues(owners);
    // What only a finalizer keeps counts as dead for every weak field, so those are cleared first.
    for (const owner of owners) this.clearDeadFields(owner);
    const due = objects.filter((object) => extras.of(object).finalizer && this.placeOf(object) === NULL);
    for (const object of due) this.copy(object);
    this.scanCopies();
    this.evacuateValues(owners);
    const destinations = new Map<Address, Address>();
    for (const { object, start, end } of owners.filter(({ object }) => this.placeOf(object) !== NULL)) {
      const distance = this.placeOf(object) - object;
      destinations.set(object, object + distance);
      for (let slot = start; slot < end; slot++) this.adjustWeakSlot(slot + distance, memory[slot]);
    }
    extras.follow(destinations, due);
  }

  /** In rounds, since a value may lead to another ephemeron, or to its key. Slots are read at their old addresses. */
  private evacuateValues(owners: readonly Owner[]): void {
    const { memory } = this.heap;
    const isLeftBehind = (target: Address): boolean => target !== NULL && this.placeOf(target) === NULL;
    for (;;) {
      const values: Address[] = [];
      for (const { object, firstKey, end } of owners) {
        if (isLeftBehind(object)) continue;
        for (let slot = firstKey; slot < end; slot += EPHEMERON_WORDS)
          if (this.placeOf(memory[slot]) !== NULL && isLeftBehind(memory[slot + 1])) values.push(memory[slot + 1]);
      }
      if (values.length === 0) return;
      for (const value of values) if (isLeftBehind(value)) this.copy(value);
      this.scanCopies();
    }
  }

  private clearDeadFields({ start, firstKey, end }: Owner): void {
    const { memory } = this.heap;
    for (let slot = start; slot < firstKey; slot++) if (this.placeOf(memory[slot]) === NULL) memory[slot] = NULL;
    for (let slot = firstKey; slot < end; slot += EPHEMERON_WORDS)
      if (this.placeOf(memory[slot]) === NULL) memory.fill(NULL, slot, slot + EPHEMERON_WORDS);
  }

  protected adjustWeakSlot(slot: Address, target: Address): void {
    this.heap.memory[slot] = this.placeOf(target);
  }

  private scanCopies(): void {
    while (this.scanned < this.copied.length) this.scan(this.copied.items[this.scanned++]);
  }

  private evacuateRemembered(): void {
    const { remembered } = this;
    for (let index = 0; index < remembered.length; index++) {
      let bits = remembered[index];
      remembered[index] = 0;
      for (; bits !== 0; bits &= bits - 1) this.evacuate((index << 5) + 31 - Math.clz32(bits & -bits));
    }
  }

  private scan(object: Address): void {
    const { memory } = this.heap;
    const end = object + sizeOf(memory, object);
    for (let slot = end - referenceCountOf(memory, object); slot < end; slot++) this.evacuate(slot);
  }

  protected evacuate(slot: Address): void {
    const { memory } = this.heap;
    const target = memory[slot];
    if (target < this.youngStart) return;
    memory[slot] = holdsPointer(memory[target]) ? payloadOf(memory[target]) : this.copy(target);
    this.remember(slot, memory[slot]);
  }

  protected copy(object: Address): Address {
    const { memory } = this.heap;
    const header = memory[object];
    const sizeWords = sizeOf(memory, object);
    const { toSpace } = this;
    const stays =
      toSpace && (header & AGE_MASK) >> AGE_SHIFT < this.tenuringAge && sizeWords <= toSpace.end - toSpace.top;
    const space = stays ? toSpace : this.old;
    const copy = space.top;
    space.top += sizeWords;
    memory.copyWithin(copy, object, object + sizeWords);
    memory[copy] = stays ? header + (1 << AGE_SHIFT) : header & ~AGE_MASK;
    memory[object] = pointerWord(copy);
    this.copied.push(copy);
    return copy;
  }
}
